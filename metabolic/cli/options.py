"""Options that several commands share."""

import math
import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from acquisition.errors import InputError
from acquisition.tables import Hints, cells

if TYPE_CHECKING:
    from dashboards.influx.client import Influx
    from metabolic.live.monitor import Options


def between(low: float, high: float = math.inf) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not (low <= (value := float(text)) <= high and math.isfinite(value)):
            raise ArgumentTypeError(
                f"should be {f'from {low:g} to {high:g}' if high < math.inf else f'{low:g} or more'}"
            )
        return value

    return number


def time(text: str) -> float:
    """Seconds, or mm:ss."""
    if math.isnan(value := cells.seconds(text)):
        raise ValueError(text)
    return value


def _assignment(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not name.strip() or not value.strip():
        raise ArgumentTypeError("should read QUANTITY=VALUE, as in vo2=mL/min")
    return name.strip().lower(), value.strip()


def add_hints(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        type=_assignment,
        metavar="QUANTITY=HEADING",
        help="which column holds a quantity, by heading or number",
    )
    parser.add_argument(
        "--unit",
        action="append",
        default=[],
        type=_assignment,
        metavar="QUANTITY=UNIT",
        help="a column's unit, where the file does not say",
    )


def hints(args: Namespace) -> Hints:
    return Hints(dict(args.column), dict(args.unit))


def add_config(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help="TOML configuration, or the thesis's parameter sheet"
    )


def add_calibrations(parser: ArgumentParser) -> None:
    text = "the folder of saved calibrations (default: %(default)s)"
    parser.add_argument("--calibrations", type=Path, default=Path("calibrations"), metavar="DIR", help=text)


def add_fit(parser: ArgumentParser) -> None:
    parser.add_argument("--fit", type=Path, metavar="FILE", help="a lab's calibration, saved by compare")


def add_analysis(parser: ArgumentParser) -> None:
    add_config(parser)
    for when in ("before", "after"):
        parser.add_argument(
            f"--{when}", type=Path, metavar="FILE", help=f"bypass recording or saved calibration from {when} the run"
        )
    add_fit(parser)
    add_hints(parser)


def add_output(parser: ArgumentParser, report: bool = True) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of tables")
    if report:
        parser.add_argument("--report", type=Path, metavar="FILE.html", help="write a self-contained page with plots")


def add_span(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--from", dest="from_s", type=time, metavar="S", help="start, in the file's own seconds or mm:ss"
    )
    parser.add_argument("--to", dest="to_s", type=time, metavar="S", help="end")


def span(args: Namespace) -> tuple[float, float]:
    from_s, to_s = (-math.inf if args.from_s is None else args.from_s, math.inf if args.to_s is None else args.to_s)
    if from_s >= to_s:
        raise InputError("--from should be before --to.")
    return from_s, to_s


def add_matching(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--control-stages",
        action="append",
        default=[],
        metavar="NAME=START..END,...",
        help="the control's own stage times; once for all controls, or once for each",
    )
    parser.add_argument(
        "--simultaneous",
        action="store_true",
        help="the control was recorded during the session; align the two by workload",
    )
    parser.add_argument(
        "--offset",
        type=time,
        metavar="S",
        help="simultaneous, with the control's clock reading this at the session's start",
    )


def add_influx(parser: ArgumentParser, url: str | None = None) -> None:
    parser.add_argument(
        "--influx-url",
        default=url,
        metavar="URL",
        help="such as http://localhost:8086; "
        "credentials come from INFLUX_TOKEN, or INFLUX_USERNAME and INFLUX_PASSWORD",
    )
    parser.add_argument(
        "--influx-bucket",
        default=os.environ.get("INFLUX_BUCKET", "metabolic"),
        metavar="NAME",
        help="bucket, or 1.x database (default: %(default)s)",
    )


def influx(url: str, bucket: str) -> "Influx":
    from dashboards.influx.client import Credentials, Influx

    return Influx(url, bucket, Credentials.from_environment())


def add_live(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, metavar="SESSION", help="the new session file (default: named after its start)"
    )
    parser.add_argument(
        "--speed", type=between(0), default=1.0, metavar="X", help="pace of a replay or simulation; 0 is unpaced"
    )
    parser.add_argument("--port", type=int, metavar="N", help="the page's port (default: 8765, or any free one)")
    parser.add_argument(
        "--host", default="127.0.0.1", help="0.0.0.0 opens the page to the network, read-only without the token"
    )
    parser.add_argument("--no-browser", action="store_true", help="do not open the page")
    add_influx(parser)
    add_output(parser, report=False)


def live(args: Namespace, out: Path | None) -> "Options":
    from metabolic.live.monitor import Options

    database = influx(args.influx_url, args.influx_bucket) if args.influx_url else None
    return Options(out, args.speed, args.host, args.port, not args.no_browser, database)
