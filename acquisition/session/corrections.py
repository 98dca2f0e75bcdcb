"""The operator's entries as they stand after their corrections. Nothing is erased: a correction is one more event."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from acquisition.session.file import Event

Action = Literal["add", "withdraw", "change"]
ENTRY_KINDS = ("stage", "task", "note", "flow", "depth", "checked")
CORRECTION = "correction"


@dataclass(frozen=True)
class LoggedEntry:
    id: int
    """Its place in the order in which entries were made, from 1."""
    event: Event
    withdrawn: bool = False
    corrected: bool = False


def correction(time_s: float, action: Action, entry: LoggedEntry, why: str, made_utc: str, text: str) -> Event:
    """It holds the entry as it should be from now on, so the last correction of an entry is all that counts."""
    becomes = {"time_s": entry.event.time_s, "kind": entry.event.kind, "data": entry.event.data}
    data = {"action": action, "id": entry.id, "entry": becomes, "why": why, "made_utc": made_utc, "text": text}
    return Event(time_s, CORRECTION, data)


def logged_entries(events: Iterable[Event]) -> list[LoggedEntry]:
    """In the order made."""
    entries: list[LoggedEntry] = []
    for event in events:
        if event.kind in ENTRY_KINDS:
            entries.append(LoggedEntry(len(entries) + 1, event))
        elif event.kind == CORRECTION:
            action, becomes = event.data["action"], Event(**event.data["entry"])
            if action == "add":
                entries.append(LoggedEntry(len(entries) + 1, becomes, corrected=True))
            else:
                place = event.data["id"] - 1
                entries[place] = replace(entries[place], event=becomes, withdrawn=action == "withdraw", corrected=True)
    return entries


def standing_entries(events: Iterable[Event]) -> list[Event]:
    """Those that count, in order of time."""
    standing = [entry.event for entry in logged_entries(events) if not entry.withdrawn]
    return sorted(standing, key=lambda event: event.time_s)
