"""Training Center XML."""

from datetime import UTC, datetime
from pathlib import Path

from acquisition.errors import InputError
from acquisition.tables.decoding import MIB, first_text, too_large
from acquisition.watches.record import HeartRecord

MAX_BYTES = 128 * MIB


def recognizes(path: Path) -> bool:
    return "TrainingCenterDatabase" in first_text(path)[:2000]


def read(path: Path) -> HeartRecord:
    from defusedxml import ElementTree

    if path.stat().st_size > MAX_BYTES:
        raise too_large(path, MAX_BYTES)
    samples = []
    try:
        # Some sites put blanks before the declaration, which XML forbids.
        for point in ElementTree.fromstring(path.read_bytes().lstrip()).iterfind(".//{*}Trackpoint"):
            written, bpm = point.findtext("{*}Time"), point.findtext("{*}HeartRateBpm/{*}Value")
            if written and bpm:
                moment = datetime.fromisoformat(written.strip())
                samples.append((moment if moment.tzinfo else moment.replace(tzinfo=UTC), float(bpm)))
    except (ValueError, LookupError, ElementTree.ParseError) as error:
        raise InputError(f"{path}: the TCX file is damaged ({error}). Copy it again.") from None
    return HeartRecord.of_samples(path, "TCX", samples)
