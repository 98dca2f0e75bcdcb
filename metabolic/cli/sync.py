import os
from argparse import ArgumentParser, Namespace
from contextlib import closing
from pathlib import Path

from acquisition.carts import read_cart
from acquisition.errors import InputError
from acquisition.session.file import Session
from dashboards.document import Document
from dashboards.influx.publisher import Feed, Publisher
from dashboards.terminal import StatusLine, say
from metabolic.analysis.run import analyze_run
from metabolic.cli import options, output
from metabolic.output.publishing import analysis_feeds, live_feeds
from metabolic.studies.comparison.controls import Matching, control_values


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("session", type=Path)
    options.add_influx(parser, os.environ.get("INFLUX_URL") or os.environ.get("INFLUX_HOST"))
    parser.add_argument(
        "--patience-s",
        type=options.between(0),
        default=10.0,
        help="how long to retry a database that does not answer (default: %(default)s)",
    )
    parser.add_argument(
        "--analysis", action="store_true", help="also publish the drift-corrected analysis, apart from the live rows"
    )
    parser.add_argument("--control", type=Path, metavar="FILE", help="a cart export to show beside the analysis")
    options.add_matching(parser)
    options.add_analysis(parser)
    options.add_output(parser, report=False)


def run(args: Namespace) -> int:
    if not args.influx_url:
        raise InputError("sync needs --influx-url.")
    if not args.analysis and any((args.control, args.config, args.before, args.after, args.fit)):
        raise InputError(
            "The live rows are sent as they were seen. "
            "--control, --config, --before, --after and --fit go with --analysis."
        )
    session = Session(args.session)
    rounds: list[list[Feed]] = [live_feeds(session)]
    if args.analysis:
        result = analyze_run(args.session, args.config, args.before, args.after, args.fit)
        matching = Matching(next(iter(args.control_stages), None), args.simultaneous, args.offset)
        controls = (
            control_values(result, read_cart(args.control, options.hints(args)), matching) if args.control else []
        )
        # One after the other, so that dashboards switch to the new analysis only once it is whole.
        rounds += [[feed] for feed in analysis_feeds(result, [kcal_h for kcal_h, _ in controls])]

    status, written, rejected = StatusLine(), 0, 0
    with closing(options.influx(args.influx_url, args.influx_bucket)) as influx:
        for feeds in rounds:
            publisher = Publisher(influx, feeds, say)
            publisher.drain(
                args.patience_s,
                lambda sent, owed: status.show(
                    f"Sent {sent} points; {owed} items to go", owed == 0 or sent % 5000 < 500
                ),
            )
            written, rejected = written + publisher.written, rejected + publisher.rejected
    status.clear()
    finding = f"Sent {written} points of session {session.header.id} to {args.influx_bucket}." + (
        f" {rejected} were refused." if rejected else ""
    )
    output.emit(
        args, {"session": session.header.id, "points": written, "rejected": rejected}, Document("Sync", finding)
    )
    return 1 if rejected else 0
