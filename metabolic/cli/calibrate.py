import sqlite3
from argparse import ArgumentParser, Namespace
from pathlib import Path

from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from acquisition.session.file import Session
from acquisition.session.writer import SessionWriter
from calibration import bypass, store
from dashboards.document import Document, Listing, fixed
from metabolic.analysis.inputs import calibration_event, read_bypass
from metabolic.cli import options, output
from metabolic.engine.sensors.co2 import co2_sensor
from metabolic.engine.settings import DEFAULT_CONFIG, config_of, load_config
from metabolic.live.bypass import guide_bypass

USUAL_FILE = Path("session.toml")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("recording", nargs="?", type=Path, help="a bypass recording; with none, read the device")
    options.add_config(parser)
    parser.add_argument("--session", type=Path, help="also add it to this session, as the calibration after the run")
    parser.add_argument("--flush-s", type=options.between(0), default=bypass.FLUSH_S, help="default: %(default)s")
    parser.add_argument(
        "--average-s",
        type=options.between(1),
        default=bypass.AVERAGE_S,
        help="default: %(default)s; of a recording, its last seconds",
    )
    options.add_calibrations(parser)
    options.add_hints(parser)
    options.add_output(parser, report=False)


def run(args: Namespace) -> int:
    session = Session(args.session) if args.session else None
    if args.config or (not session and USUAL_FILE.exists()):
        config = load_config(args.config or USUAL_FILE)
    else:
        config = config_of(session.header.config, session.path) if session else DEFAULT_CONFIG
    if args.recording:
        result = read_bypass(args.recording, config, options.hints(args), round(args.average_s))
    else:
        result = guide_bypass(config, round(args.flush_s), round(args.average_s))

    ok, saved = not result.problems, None
    try:
        saved = store.save(result, args.calibrations)
    except OSError as error:  # ten minutes of bypass must still reach the screen
        notify(
            Kind.STORAGE, f"{args.calibrations}: the calibration could NOT be saved ({error.strerror}). Note its volts."
        )
    if session and ok:
        _add_to(session, result, saved)
    supply = None if result.co2_volts is None else co2_sensor(config).percent(result.co2_volts)
    document = Document(
        "Calibration",
        "The calibration is good."
        if ok
        else "The calibration FAILED and will not be used. " + " ".join(result.problems),
    )
    row = [fixed(result.o2_volts, 4), fixed(result.co2_volts, 4), fixed(supply, 4), str(result.averaged_s)]
    document.parts.append(Listing("Supply air", ["O2 V", "CO2 V", "CO2 %", "Averaged s"], [row], text_columns=()))
    document.provenance = ({"Saved": str(saved)} if saved else {}) | (
        {"Added to": str(args.session)} if session and ok else {}
    )
    found = {"ok": ok, "o2_volts": result.o2_volts, "co2_volts": result.co2_volts, "supply_co2_percent": supply}
    output.emit(
        args,
        found | {"averaged_s": result.averaged_s, "problems": result.problems, "saved": saved and str(saved)},
        document,
    )
    return 1 if not ok else 0 if saved else 2


def _add_to(session: Session, result: bypass.Bypass, saved: Path | None) -> None:
    try:
        writer = SessionWriter(session.path)
        try:
            writer.append([calibration_event(session.samples() / session.rate_hz, "after", result)])
        finally:
            writer.close()
    except (InputError, sqlite3.Error) as error:
        raise InputError(
            f"{error} Add the calibration later with `metabolic calibrate {saved} --session {session.path}`."
        ) from None
