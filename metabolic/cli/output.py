"""One way out for every command: tables or JSON on stdout, warnings on stderr, and an optional report."""

import json
import math
from argparse import Namespace
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.notices import sentences
from dashboards import terminal
from dashboards.document import Document
from dashboards.report import write_report
from metabolic.config.version import __version__


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def writable(args: Namespace, option: str, *suffixes: str) -> Path | None:
    """The file that an output option names. It is never an input, nor named like a recording or a session."""
    path: Path | None = getattr(args, option, None)
    if path is None:
        return None
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: --{option.replace('_', '-')} writes a {' or '.join(suffixes)} file.")
    given = [
        p
        for name, v in vars(args).items()
        if name != option
        for p in (v if isinstance(v, list) else [v])
        if isinstance(p, Path)
    ]
    if any(
        path.resolve() == other.resolve() or (path.exists() and other.exists() and path.samefile(other))
        for other in given
    ):
        raise InputError(f"{path}: this command uses that file for something else, so it will not be overwritten.")
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def emit(args: Namespace, found: dict[str, Any], document: Document) -> None:
    document.warnings = sentences(args.notices)
    args.notices.clear()
    for warning in document.warnings:
        terminal.say(f"Warning: {warning}")
    if report := writable(args, "report", ".html", ".htm"):
        shown = dict(document.provenance)
        document.provenance = ({"Configuration": str(args.config)} if getattr(args, "config", None) else {}) | shown
        document.provenance["Software"] = f"metabolic {__version__}"
        write_report(document, report)
        document.provenance = shown
        terminal.say(f"Wrote {report}")
    if args.json:
        print(json.dumps(_plain(found | {"warnings": document.warnings}), indent=2, allow_nan=False))
    else:
        terminal.show(document)
