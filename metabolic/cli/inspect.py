import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from dashboards.document import Document, Listing, clock, fixed
from metabolic.cli import options, output
from metabolic.studies.inspection import inspect


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path)
    options.add_hints(parser)
    options.add_output(parser, report=False)


def run(args: Namespace) -> None:
    found = inspect(args.file, options.hints(args))
    facts = [
        f"{'Simulated ' if found.get('simulated') else ''}{found['format']}",
        found["rows"] is not None and f"{found['rows']} rows",
        found["duration_s"] is not None and clock(found["duration_s"]),
        "rate_hz" in found and f"{found['rate_hz']:g} Hz",
    ]
    document = Document(args.file.name, ", ".join(fact for fact in facts if fact))
    weighted = found.get("time_weighted_means", {})
    means = [
        [name, fixed(mean, 3), *([fixed(weighted.get(name), 3)] if weighted else [])]
        for name, mean in found["means"].items()
    ]
    for table in (
        Listing("Columns", ["Read as", "Heading"], list(found["columns"].items()), text_columns=(0, 1)),
        Listing("Means", ["Quantity", "Of the rows", *(["Over time, without dropouts"] if weighted else [])], means),
        Listing(
            "Phases",
            ["Phase", "From", "To"],
            [[p["name"], clock(p["start_s"]), clock(p["end_s"])] for p in found.get("phases", [])],
        ),
        Listing(
            "Settings",
            ["Key", "Value"],
            [[k, json.dumps(v, ensure_ascii=False)] for k, v in found.get("settings", {}).items()],
            text_columns=(0, 1),
        ),
    ):
        document.parts += [table] if table.rows else []
    output.emit(args, found, document)
