"""Put an entry right: withdraw it, move it, change it, or add it late."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic import Field

from acquisition.errors import InputError
from acquisition.session.corrections import Action, LoggedEntry, correction, logged_entries
from acquisition.session.file import Event, Session
from acquisition.session.writer import SessionWriter
from calibration.settings import Settings, validate
from dashboards.document import clock
from metabolic.analysis.events import describe_entry, describe_event
from metabolic.config.model import Config
from metabolic.engine.registry import sensors_present
from metabolic.engine.settings import config_of
from metabolic.live import entries
from metabolic.output.documents.entries import EntryLine, EntryList, correction_lines

ADDED_KINDS = ("stage", "task", "note", "flow", "depth")


class Amendment(Settings):
    """With no `id` it adds an entry. Times and values are text, as the operator typed them."""

    id: int | None = None
    withdraw: bool = False
    time: str | None = Field(None, max_length=20)
    kind: str | None = None
    value: str | None = Field(None, max_length=4000)
    why: str = Field("", max_length=500)


def seconds_of(text: str) -> float:
    if not re.fullmatch(r"\d+(:[0-5]\d){0,2}(\.\d+)?", text.strip(), re.ASCII):
        raise InputError(f'"{text}" is not a time. Give seconds from the start, or minutes and seconds as in 8:20.')
    parts = reversed(text.split(":"))
    return sum(float(part) * 60**place for place, part in enumerate(parts))


class Amender:
    """Checks corrections against a run that has lasted until `now_s`, and turns them into events."""

    def __init__(self, events: Sequence[Event], config: Config, measured: Collection[str], now_s: float) -> None:
        self._events, self._config, self._measured, self._now_s = list(events), config, measured, now_s

    def event_for(self, amendment: Amendment) -> Event:
        why, logged = amendment.why.strip(), logged_entries(self._events)
        if not why:
            raise InputError("A correction needs its reason.")
        action: Action
        if amendment.id is None:
            action, entry = "add", LoggedEntry(len(logged) + 1, self._added(amendment))
            text = f"Added {_in_words(entry.event)}"
        elif amendment.withdraw:
            action, entry = "withdraw", _standing(logged, amendment.id)
            text = f"Withdrew {_in_words(entry.event)}"
        else:
            action, old = "change", _standing(logged, amendment.id)
            entry = replace(old, event=self._changed(old.event, amendment))
            text = f"Changed {_in_words(old.event)} to {_in_words(entry.event)}"
        made_utc = datetime.now(UTC).isoformat(timespec="seconds")
        event = correction(self._now_s, action, entry, why, made_utc, text)
        self._events.append(event)
        return event

    def _time_s(self, text: str) -> float:
        time_s = seconds_of(text)
        if time_s > self._now_s:
            raise InputError(f"{clock(time_s)} is after the last second recorded, {clock(self._now_s)}.")
        return time_s

    def _entry(self, time_s: float, kind: str, value: str, target_kcal_h: float | None = None) -> Event:
        entry = entries.parse(entries.values_of(kind, value, self._config) | {"target_kcal_h": target_kcal_h})
        return entries.to_event(entry, time_s, self._config, self._measured)

    def _added(self, amendment: Amendment) -> Event:
        if amendment.kind not in ADDED_KINDS or amendment.time is None or amendment.withdraw:
            raise InputError(f"A new entry needs a time, and one of these kinds: {', '.join(ADDED_KINDS)}.")
        return self._entry(self._time_s(amendment.time), amendment.kind or "", amendment.value or "")

    def _changed(self, old: Event, amendment: Amendment) -> Event:
        new = old if amendment.time is None else replace(old, time_s=self._time_s(amendment.time))
        if amendment.value is not None:
            if old.kind not in ADDED_KINDS:
                raise InputError("That entry can only be moved or withdrawn.")
            new = self._entry(new.time_s, old.kind, amendment.value, old.data.get("target_kcal_h"))
        if new == old:
            raise InputError(f"That changes nothing: the entry is already {_in_words(old)}.")
        return new


def _standing(logged: list[LoggedEntry], number: int) -> LoggedEntry:
    if not 1 <= number <= len(logged):
        raise InputError(f"There is no entry {number}: the session has {len(logged)}.")
    if logged[number - 1].withdrawn:
        raise InputError(f"Entry {number} was withdrawn. Add it again if it should stand.")
    return logged[number - 1]


def _in_words(event: Event) -> str:
    return f"{describe_entry(event)} at {clock(event.time_s)}"


def entry_lines(events: Sequence[Event]) -> list[EntryLine]:
    return [
        EntryLine(
            id=entry.id,
            time_s=entry.event.time_s,
            kind=entry.event.kind,
            text=describe_event(entry.event),
            value=_editable(entry.event),
            withdrawn=entry.withdrawn,
            corrected=entry.corrected,
        )
        for entry in logged_entries(events)
    ]


def _editable(event: Event) -> Any:
    return event.data["text"] if event.kind == "note" else event.data.get("value", event.data.get("name"))


def amend(path: Path, amendments: Sequence[Amendment]) -> EntryList:
    """Make all of these corrections to a finished session, or none, and list its entries."""
    session = Session(path)
    if amendments:
        config = config_of(session.header.config, path)
        measured = sensors_present(config, session.channels)
        writer = SessionWriter(path)  # its lock keeps the numbers of the entries from changing under us
        try:
            amender = Amender(session.events(), config, measured, session.samples() / session.rate_hz)
            writer.append([amender.event_for(amendment) for amendment in amendments])
        except InputError as error:
            raise InputError(f"{path}: {error} Nothing was changed.") from None
        finally:
            writer.close()
    events = session.events()
    return EntryList(path, entry_lines(events), correction_lines(events))


def amendments_of(
    added: Sequence[str], withdrawn: Sequence[int], moved: Sequence[str], changed: Sequence[str], why: str
) -> list[Amendment]:
    """From the words of the command line."""
    wanted: list[dict[str, Any]] = []
    for words in added:
        time, kind, value, *_ = *words.split(maxsplit=2), "", "", ""
        wanted.append({"time": time, "kind": kind, "value": value})
    for field, option, pairs in (("time", "--move", moved), ("value", "--set", changed)):
        for pair in pairs:
            number, equals, text = pair.partition("=")
            if not (equals and number.strip().isdecimal()):
                raise InputError(f'{option} takes ID={field.upper()}, not "{pair}".')
            wanted.append({"id": int(number), field: text})
    wanted += [{"id": number, "withdraw": True} for number in withdrawn]
    if wanted and not why.strip():
        raise InputError("A correction needs its reason. Give it with --why.")
    return [validate(Amendment, values | {"why": why}, "amend") for values in wanted]
