"""Heart rate as a watch saves it: FIT, TCX or a table."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.tables import NO_HINTS, Hints
from acquisition.tables.vocabulary import POSSIBLE_BPM
from acquisition.watches import fit, table, tcx
from acquisition.watches.record import HeartRecord

__all__ = ["HeartRecord", "is_watch_file", "read_heart"]


def is_watch_file(path: Path) -> bool:
    return fit.recognizes(path) or tcx.recognizes(path)


def read_heart(path: Path, hints: Hints = NO_HINTS) -> HeartRecord:
    record = _as_saved(path, hints)
    possible = (record.bpm >= POSSIBLE_BPM[0]) & (record.bpm <= POSSIBLE_BPM[1])
    if not possible.any():
        raise InputError(f"{path}: it holds no heart rate between {POSSIBLE_BPM[0]} and {POSSIBLE_BPM[1]} bpm.")
    return replace(record, bpm=np.where(possible, record.bpm, np.nan))


def _as_saved(path: Path, hints: Hints) -> HeartRecord:
    if fit.recognizes(path):
        return fit.read(path)
    if tcx.recognizes(path):
        return tcx.read(path)
    return table.read(path, hints)
