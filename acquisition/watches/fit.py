"""Garmin's FIT files, through fitdecode."""

import warnings
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from acquisition.tables.decoding import signature
from acquisition.watches.record import HeartRecord

Sample = tuple[datetime, float]


def recognizes(path: Path) -> bool:
    return signature(path)[8:12] == b".FIT"


def read(path: Path) -> HeartRecord:
    import fitdecode

    messages: dict[str, list[Any]] = {"record": [], "hr": []}
    try:
        with warnings.catch_warnings(), fitdecode.FitReader(path, check_crc=fitdecode.CrcCheck.RAISE) as frames:
            warnings.simplefilter("ignore")
            for frame in frames:
                if frame.frame_type == fitdecode.FIT_FRAME_DATA and frame.name in messages:
                    messages[frame.name].append(frame)
    except fitdecode.FitEOFError:
        notify(Kind.CUT_SHORT, "the file is cut short; what precedes the cut was read.", path)
    except Exception as error:  # fitdecode raises many kinds
        raise InputError(f"{path}: the FIT file is damaged ({error}). Copy it from the watch again.") from None
    if messages["hr"]:
        text = (
            "the beats that a strap stored under water are not read from FIT. Export the activity as TCX to have them."
        )
        notify(Kind.LEFT_OUT, text, path)
    return HeartRecord.of_samples(path, "FIT", _recorded(messages["record"]))


def _recorded(records: list[Any]) -> Iterator[Sample]:
    for record in records:
        moment, bpm = (record.get_value(name, fallback=None) for name in ("timestamp", "heart_rate"))
        if isinstance(moment, datetime) and isinstance(bpm, int):
            yield moment, bpm
