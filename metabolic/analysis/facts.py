"""A run's facts, resolved in one place from what was recorded, what was corrected, and what is given now."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from acquisition.notices import Kind, notify
from acquisition.session.corrections import CALIBRATION, LoggedEntry, logged_entries, standing_entries
from acquisition.session.file import Event
from calibration.bypass import Bypass
from calibration.control_fit import THESIS_FIT
from calibration.rig import CheckedRig
from calibration.validation import validate
from metabolic.config.model import Config, Subject, Suit
from metabolic.engine.timeline import Timeline

When = Literal["before", "after"]
WHENS: tuple[When, ...] = ("before", "after")
RECORDED, CORRECTED, WITHDRAWN = "recorded", "corrected", "withdrawn"
NAMES = ("subject", "suit", "depth", "flow", "before", "after", "rig", "fit")


@dataclass(frozen=True)
class Facts:
    config: Config
    """With the subject, suit, flow, depth, rig and fit that stand."""
    before: Bypass | None = None
    after: Bypass | None = None
    entries: Sequence[Event] = ()
    """The operator's that stand, with flows in the unit of `config`."""
    origins: Mapping[str, str] = field(default_factory=dict)
    """Where each fact came from, in words."""

    def timeline(self) -> Timeline:
        return Timeline(self.config, self.entries)

    def bypass(self, when: When) -> Bypass | None:
        return self.before if when == "before" else self.after

    def with_bypass(self, when: When, bypass: Bypass | None, origin: str) -> "Facts":
        changed = replace(self, before=bypass) if when == "before" else replace(self, after=bypass)
        return replace(changed, origins={**self.origins, when: origin})

    def with_config(self, config: Config, origin: str = "", *names: str) -> "Facts":
        return replace(self, config=config, origins={**self.origins, **dict.fromkeys(names, origin)})


def calibration_event(
    time_s: float, when: str, calibration: Bypass, questions: Mapping[str, str] | None = None
) -> Event:
    data = {"when": when, "bypass": calibration.model_dump(mode="json")}
    return Event(time_s, CALIBRATION, data | ({"questions": dict(questions)} if questions else {}))


def entries_of(recorded: Config, events: Sequence[Event]) -> list[LoggedEntry]:
    """Everything that can be corrected: the facts that the run began with, and then what was entered."""
    start = [
        Event(0, "subject", recorded.subject.model_dump(mode="json")),
        Event(0, "suit", recorded.suit.model_dump(mode="json")),
    ]
    if recorded.estimates.rig:
        start.append(Event(0, "rig", recorded.estimates.rig.model_dump(mode="json")))
    measured_before = any(event.kind == CALIBRATION and event.data["when"] == "before" for event in events)
    if not measured_before and (typed := recorded.calibration.bypass("before")):
        start.append(calibration_event(0, "before", typed))
    if typed := recorded.calibration.bypass("after"):
        start.append(calibration_event(0, "after", typed))
    return logged_entries(events, start)


def facts_of_config(config: Config, origin: str) -> Facts:
    """Of a recording that brings none of its own."""
    before, after = map(config.calibration.bypass, WHENS)
    return Facts(config, before, after, (), dict.fromkeys(NAMES, origin))


def facts_of_session(recorded: Config, events: Sequence[Event], where: object = "session") -> Facts:
    facts = Facts(recorded, None, None, standing_entries(events), dict.fromkeys(NAMES, RECORDED))
    for entry in entries_of(recorded, events):
        origin = WITHDRAWN if entry.withdrawn else CORRECTED if entry.corrected else RECORDED
        kind, data, config = entry.event.kind, entry.event.data, facts.config
        if kind == CALIBRATION and not entry.withdrawn:
            facts = facts.with_bypass(data["when"], validate(Bypass, data["bypass"], where), origin)
        elif kind == CALIBRATION and not facts.bypass(data["when"]):
            facts = facts.with_bypass(data["when"], None, origin)
        elif kind == "subject":
            subject = Subject() if entry.withdrawn else validate(Subject, data, where)
            facts = facts.with_config(config.model_copy(update={"subject": subject}), origin, "subject")
        elif kind == "suit":
            suit = Suit() if entry.withdrawn else validate(Suit, data, where)
            moved = ["depth"] if suit.depth_m != config.suit.depth_m else []
            facts = facts.with_config(config.model_copy(update={"suit": suit}), origin, "suit", *moved)
        elif kind == "rig":
            rig = None if entry.withdrawn else validate(CheckedRig, data, where)
            facts = facts.with_config(config.with_estimates(rig=rig), origin, "rig")
        elif kind in ("flow", "depth") and entry.corrected:
            facts = facts.with_config(config, CORRECTED, kind)
    return facts


def under_config(facts: Facts, given: Config, origin: str) -> Facts:
    """A configuration replaces a session's own. The facts that it says nothing of stay as the session has them."""
    own, stated = facts.config, given.model_fields_set
    kept = {name: getattr(own, name) for name in ("subject", "suit", "flow") if name not in stated}
    config = given.model_copy(update=kept)
    replaced = [name for name in ("subject", "suit", "flow") if getattr(config, name) != getattr(own, name)]
    for name in replaced:
        notify(Kind.SETUP, f"The session's own {name} is replaced by the one {origin}.")
    if config.suit.depth_m != own.suit.depth_m:
        replaced.append("depth")

    if given.estimates.rig:
        replaced.append("rig")
    elif own.estimates.rig:
        config = config.with_estimates(rig=own.estimates.rig)
    if given.estimates.fit != THESIS_FIT:
        replaced.append("fit")
    elif own.estimates.fit != THESIS_FIT:
        config = config.with_estimates(fit=own.estimates.fit)

    facts = replace(facts.with_config(config, origin, *replaced), entries=_in_unit_of(config, facts))
    for when in WHENS:
        # One that was measured stands. One that was typed into the old configuration gives way.
        typed, measured = given.calibration.bypass(when), facts.bypass(when) not in (None, own.calibration.bypass(when))
        if typed and not measured:
            facts = facts.with_bypass(when, typed, origin)
    return facts


def _in_unit_of(config: Config, facts: Facts) -> list[Event]:
    """A flow of 7 that was typed in scfm does not become 7 L/min under another configuration."""
    if config.flow.unit == facts.config.flow.unit:
        return list(facts.entries)
    times = facts.config.flow.standard_l_min(1.0) / config.flow.standard_l_min(1.0)
    return [
        replace(entry, data=entry.data | {"value": entry.data["value"] * times, "unit": config.flow.unit})
        if entry.kind == "flow"
        else entry
        for entry in facts.entries
    ]
