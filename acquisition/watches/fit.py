"""Garmin's FIT files, through fitdecode."""

import io
import math
import warnings
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from acquisition.tables.decoding import MIB, first_bytes, read_unpacked
from acquisition.watches.record import HeartRecord, Sample, by_the_second

MAX_BYTES = 128 * MIB
STRAP_REACH_S = 15
Messages = dict[str, list[Any]]


def recognizes(path: Path) -> bool:
    return first_bytes(path)[8:12] == b".FIT"


def read(path: Path) -> HeartRecord:
    messages = _messages(path)
    stamps = [record.get_value("timestamp", fallback=None) for record in messages["record"]]
    # A watch that has no date yet counts seconds from when it was switched on.
    dated = not stamps or any(isinstance(stamp, datetime) for stamp in stamps)
    recorded = list(_recorded(messages["record"], dated))
    first_s, last_s = _activity_s(messages, [stamp.timestamp() for stamp in stamps if isinstance(stamp, datetime)])
    stored = sorted(beat for beat in _stored_beats(messages["hr"]) if first_s <= beat[0] <= last_s)
    if not stored or not dated:
        return HeartRecord.of_samples(path, "FIT", recorded, dated)
    # The strap's beats come before the wrist's guess, which fills only what they leave open.
    strap_s, strap_bpm = by_the_second(*np.array(stored).T)
    elsewhere = [
        sample for sample in recorded if not strap_s[0] - STRAP_REACH_S <= sample[0] <= strap_s[-1] + STRAP_REACH_S
    ]
    return HeartRecord.of_samples(
        path, "FIT, with a strap's stored beats", sorted([*zip(strap_s, strap_bpm, strict=True), *elsewhere])
    )


def _messages(path: Path) -> Messages:
    import fitdecode

    messages: Messages = {"record": [], "hr": [], "session": []}
    content = io.BytesIO(read_unpacked(path, MAX_BYTES))
    try:
        with warnings.catch_warnings(), fitdecode.FitReader(content, check_crc=fitdecode.CrcCheck.RAISE) as frames:
            warnings.simplefilter("ignore")
            for frame in frames:
                if frame.frame_type == fitdecode.FIT_FRAME_DATA and frame.name in messages:
                    messages[frame.name].append(frame)
    except fitdecode.FitEOFError:
        notify(Kind.CUT_SHORT, "the file is cut short; what precedes the cut was read.", path)
    except Exception as error:  # fitdecode raises many kinds
        raise InputError(f"{path}: the FIT file is damaged ({error}). Copy it from the watch again.") from None
    return messages


def _recorded(records: list[Any], dated: bool) -> Iterator[Sample]:
    for record in records:
        stamp, bpm = (record.get_value(name, fallback=None) for name in ("timestamp", "heart_rate"))
        if isinstance(bpm, int) and isinstance(stamp, datetime):
            yield stamp.timestamp(), bpm
        elif isinstance(bpm, int) and isinstance(stamp, int) and not dated:
            yield stamp, bpm


def _activity_s(messages: Messages, records_s: list[float]) -> tuple[float, float]:
    """A strap stores beats from when it is put on."""
    edges_s = list(records_s)
    for session in messages["session"]:
        start, length_s = (session.get_value(name, fallback=None) for name in ("start_time", "total_elapsed_time"))
        if isinstance(start, datetime) and length_s:
            edges_s += [start.timestamp(), start.timestamp() + length_s]
    return (min(edges_s), max(edges_s) + 0.999) if len(edges_s) > 1 else (-math.inf, math.inf)


def _stored_beats(messages: list[Any]) -> Iterator[Sample]:
    for message in messages:
        rates = message.get_value("filtered_bpm", fallback=())
        moments = [field.value for field in message.get_fields("event_timestamp")]
        for moment, bpm in zip(moments, rates if isinstance(rates, tuple) else [rates], strict=False):
            if isinstance(moment, datetime) and bpm:
                yield moment.timestamp(), bpm
