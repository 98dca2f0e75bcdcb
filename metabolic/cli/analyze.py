from argparse import ArgumentParser, Namespace
from pathlib import Path

from metabolic.analysis.run import analyze_run, tables
from metabolic.cli import options, output
from metabolic.output.documents.analysis import analysis_document, with_plots
from metabolic.output.export import export


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, help="a session, VI Logger export, TDMS file or table")
    options.add_analysis(parser)
    parser.add_argument("--out", type=Path, metavar="FILE", help="the stage table as .csv, or every table as .xlsx")
    parser.add_argument("--series", type=Path, metavar="FILE", help="the 1 Hz rows as .csv or .xlsx")
    options.add_output(parser)


def run(args: Namespace) -> None:
    out, series = (output.writable(args, option, ".csv", ".xlsx") for option in ("out", "series"))
    result = analyze_run(args.recording, args.config, args.before, args.after, args.fit, options.hints(args))
    if out:
        export(tables(result), out)
    if series:
        export({"series": tables(result)["series"]}, series)
    document = analysis_document(result)
    output.emit(args, result.to_json(), with_plots(document, result) if args.report else document)
