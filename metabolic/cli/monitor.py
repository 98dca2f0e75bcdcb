from argparse import ArgumentParser, Namespace
from pathlib import Path

from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from acquisition.session.writer import refuse_existing
from dashboards.terminal import say
from metabolic.analysis.run import analyze_run
from metabolic.cli import options, output
from metabolic.live.monitor import Options, monitor
from metabolic.live.plan import Plan, new_run, resumed_run
from metabolic.output.documents.analysis import analysis_document


def add_arguments(parser: ArgumentParser) -> None:
    options.add_config(parser)
    parser.add_argument(
        "--replay", type=Path, metavar="RECORDING", help="play a recording instead of reading the device"
    )
    parser.add_argument(
        "--resume",
        nargs="?",
        type=Path,
        const=True,
        metavar="SESSION",
        help="continue an interrupted session (default: --out), with its own configuration",
    )
    parser.add_argument(
        "--before", type=Path, metavar="FILE", help="the calibration to use (default: the latest saved)"
    )
    options.add_calibrations(parser)
    options.add_fit(parser)
    options.add_live(parser)
    options.add_hints(parser)


def run(args: Namespace) -> None:
    out = args.resume if isinstance(args.resume, Path) else args.out
    if args.resume and not out:
        raise InputError("--resume needs the session to continue.")
    if out and not args.resume and not out.is_dir():
        refuse_existing(out)
    live = options.live(args, out)
    if args.resume:
        plan = resumed_run(out, args.replay, options.hints(args))
        if args.config or args.before or args.fit:
            notify(Kind.SETUP, "A resumed session keeps its own configuration and calibration.")
    else:
        plan = new_run(args.config, args.replay, args.before, args.calibrations, args.fit, options.hints(args))
    conduct(args, plan, live)


def conduct(args: Namespace, plan: Plan, live: Options) -> None:
    """Run it, then print the same summary as `analyze`."""
    path, error = monitor(plan, live, args.notices)
    try:
        say(f"Saved {path}. Working out the summary.")
        result = analyze_run(path)
        output.emit(args, result.to_json() | {"session": str(path)}, analysis_document(result))
    finally:
        if error:
            raise error
