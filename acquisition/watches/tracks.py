"""Tracks in XML: TCX, and GPX with either usual extension for heart rate."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from xml.etree.ElementTree import Element

from acquisition.errors import InputError
from acquisition.tables.decoding import MIB, first_text, read_unpacked
from acquisition.watches.record import HeartRecord, Sample

MAX_BYTES = 128 * MIB
# Each format's point, and within it the time and the places of the rate.
_PATHS = {
    "TCX": (".//{*}Trackpoint", "{*}Time", ("{*}HeartRateBpm/{*}Value",)),
    "GPX": (".//{*}trkpt", "{*}time", (".//{*}hr", ".//{*}heartrate")),
}


def _format_of(path: Path) -> str:
    start = first_text(path)[:2000]
    return "TCX" if "TrainingCenterDatabase" in start else "GPX" if re.search(r"<gpx\b", start) else ""


def recognizes(path: Path) -> bool:
    return bool(_format_of(path))


def read(path: Path) -> HeartRecord:
    from defusedxml import ElementTree

    name, content = _format_of(path), read_unpacked(path, MAX_BYTES)
    try:
        # Some sites put blanks before the declaration, which XML forbids.
        samples = list(_samples(ElementTree.fromstring(content.lstrip()), name))
    except (ValueError, LookupError, ElementTree.ParseError) as error:
        raise InputError(f"{path}: the {name} file is damaged ({error}). Copy it again.") from None
    return HeartRecord.of_samples(path, name, samples)


def _samples(root: Element, name: str) -> Iterator[Sample]:
    points, time, rates = _PATHS[name]
    for point in root.iterfind(points):
        written, bpm = point.findtext(time), next(filter(None, map(point.findtext, rates)), None)
        if written and bpm:
            moment = datetime.fromisoformat(written.strip())
            yield (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp(), float(bpm)
