"""The folder of saved bypass calibrations."""

from datetime import UTC, datetime
from pathlib import Path

from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from calibration.bypass import Bypass
from calibration.settings import load_json, save_json


def save(bypass: Bypass, folder: Path) -> Path:
    path = folder / f"bypass-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}.json"
    save_json(bypass, path)
    return path


def latest(folder: Path, suit: str, simulated_run: bool) -> Bypass | None:
    """The last one saved for this suit that passed. Later ones that cannot be used draw a notice."""
    for path in sorted(folder.glob("bypass-*.json"), reverse=True):
        try:
            bypass = load_json(Bypass, path)
        except InputError as error:
            notify(Kind.CALIBRATION, f"{error} It was passed over.")
            continue
        if suit and bypass.suit and bypass.suit != suit:
            continue
        if bypass.simulated and not simulated_run:
            notify(Kind.CALIBRATION, "this calibration is of simulated data and was passed over.", path)
        elif bypass.problems:
            notify(Kind.CALIBRATION, f"this calibration failed and was passed over. {bypass.problems[0]}", path)
        else:
            return bypass
    return None
