"""Everything that a run needs, gathered and checked before any file is made."""

import math
import secrets
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

from acquisition.blocks import Block, Source, from_sample
from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from acquisition.session.file import Event, Header, Session, is_session
from acquisition.session.spill import rejoin
from calibration import store
from calibration.bypass import Bypass
from metabolic.analysis.facts import WHENS, Facts, calibration_event, facts_of_session
from metabolic.analysis.inputs import Given, open_run, open_source, recorded_config
from metabolic.analysis.setup import calibration_questions, describe_age
from metabolic.config.model import Config, TypedBypasses
from metabolic.config.version import __version__
from metabolic.engine.registry import load_config
from metabolic.live.before.gas_safety import GasInTheSuit
from metabolic.live.rig.device import identified, open_device, rewired
from metabolic.live.running.outlook import earlier_dives, opening_events
from metabolic.studies.campaign.folder import NO_DIVES

# A resumed replay stands in for a restart, which takes about this long.
REPLAY_RESTART_S = 5
LONGEST_BREAK_S = 12 * 3600  # longer than any dive


@dataclass
class Launch:
    source: Source
    config: Config
    """As the session records it, before any correction."""
    origin: str
    before: Bypass | None
    events: list[Event] = field(default_factory=list)
    resumes: Session | None = None
    calibration_ages: bool = False
    """Whether the calibration's age matters: not when an old run is replayed with its own."""
    fail_engine_at_s: float = math.inf
    """For a drill."""

    def __post_init__(self) -> None:
        self.started = self.resumes.started if self.resumes else datetime.now(UTC)

    def look_ahead(self, folder: Path) -> None:
        """By the earlier dives in the folder that the run goes to."""
        if self.config.is_planned or (self.config.subject.code and self.origin != "replay"):
            earlier = earlier_dives(folder, hurried=True) if folder.is_dir() else NO_DIVES
            self.events += opening_events(self.config, self.origin, earlier)

    def first_events(self) -> list[Event]:
        """All that a resumed session holds, or what a new one begins with."""
        # One from the configuration is in the header already, and a corrected configuration may replace it.
        if self.resumes or not self.before or self.before == self.config.calibration.bypass("before"):
            return list(self.events)
        questions = self.questions(Facts(self.config, self.before))
        return [calibration_event(0, "before", self.before, questions), *self.events]

    def facts(self, events: Sequence[Event] | None = None) -> Facts:
        """As they stand after these events; by default, at the start."""
        return facts_of_session(self.config, self.first_events() if events is None else events)

    def questions(self, facts: Facts) -> dict[str, str]:
        return calibration_questions(facts.before, facts.config, self.started if self.calibration_ages else None)

    def header(self) -> Header:
        if self.resumes:
            return self.resumes.header
        now = self.started = datetime.now(UTC)
        # All of the defaults too, so that a later change of a default cannot alter this run.
        config = self.config.model_dump(mode="json")
        identity = f"{now:%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"
        return Header(
            identity,
            now.isoformat(),
            self.origin,
            self.source.channels,
            self.source.rate_hz,
            config,
            __version__,
            marks_its_end=True,
        )

    def blocks(self, now: Callable[[], datetime] = lambda: datetime.now(UTC)) -> Iterator[Block]:
        """The source's blocks, numbered on the session's time line."""
        session, rate_hz = self.resumes, self.source.rate_hz
        if session is None:
            return self.source.blocks()
        end = max(session.samples(), math.ceil(session.row_count() * rate_hz))
        if not self.source.keeps_own_time:
            return from_sample(self.source.blocks(), end + round(REPLAY_RESTART_S * rate_hz))
        # Only the clock knows how long we were away. If it has gone back, time still goes forward.
        first = max(end + math.ceil(rate_hz), round((now() - session.started).total_seconds() * rate_hz))
        return (replace(block, start=block.start + first) for block in self.source.blocks())


def origin_of(source: Source) -> str:
    if source.simulated:
        return "simulated"
    return "device" if source.keeps_own_time else "replay"


def with_saved_calibrations(facts: Facts, folder: Path, simulated: bool, keeps_own_bypass: bool = False) -> Facts:
    """The suit's latest bypass, and its latest rig file unless one is named."""
    suit = facts.config.suit.name
    if not keeps_own_bypass and (saved := store.latest_bypass(folder, suit, simulated)):
        facts = facts.with_bypass("before", saved, "saved")
    if not facts.config.estimates.rig and (rig := store.latest_rig(folder, suit, simulated)):
        facts = facts.with_config(facts.config.with_estimates(rig=rig), "saved", "rig")
    return facts


def new_run(replay: Path | None, given: Given, calibrations: Path, device: str | None = None) -> Launch:
    if replay:
        opened = open_run(replay, given)
        source, facts = opened.source, opened.facts
    elif given.config:
        facts = given.facts()
        facts = facts.with_config(facts.config.on_device(device))
        gas = GasInTheSuit(calibrations, facts.config.suit.name)
        if gas.may_be_there:
            gas.require_gone(facts.config, open_device(facts.config))
        source = open_device(facts.config)
        facts = facts.with_config(identified(facts.config, source))
    else:
        raise InputError("monitor needs --config FILE. `metabolic init` writes one.")
    replays_its_own = bool(replay and facts.before and not given.before)
    facts = with_saved_calibrations(facts, calibrations, source.simulated, replays_its_own or bool(given.before))
    if facts.before and facts.before.problems:
        notify(Kind.CALIBRATION, f"a failed calibration is in use. {facts.before.problems[0]}", given.before or "")
    # The new session's calibrations are these, whatever the old one's configuration had.
    typed = {when: getattr(facts.config.calibration, when) for when in WHENS if facts.bypass(when)}
    config = facts.config.model_copy(update={"calibration": TypedBypasses(**typed)})
    events = list(facts.entries)
    if facts.after and facts.after != config.calibration.bypass("after"):
        events.append(calibration_event(0, "after", facts.after))
    return Launch(source, config, origin_of(source), facts.before, events, calibration_ages=not replays_its_own)


def resumed_run(path: Path, replay: Path | None, given: Given, device: str | None = None) -> Launch:
    """The session's own configuration and calibration go on, so that its rows stay comparable.

    Only the device and the ports may be others: the one named, or those in a configuration that is given.
    """
    if given.config or given.before or given.fit or given.rig:
        notify(Kind.SETUP, "A resumed session keeps its own configuration and calibration.")
    if not is_session(path):
        raise InputError(f"{path}: not a session, so it cannot be resumed.")
    origin = Session(path).header.origin
    if origin == ("device" if replay else "replay"):
        way = "from the device, without --replay" if replay else "with --replay and the same recording"
        raise InputError(f"{path}: this session can only be resumed {way}.")
    if replay:
        return resumed_with(path, lambda config: open_source(replay, config, given.hints))
    today = load_config(given.config) if given.config else None
    return resumed_with(path, lambda config: open_device(rewired(config, today or config).on_device(device)))


def stopped_for_s(session: Session) -> float:
    return (datetime.now(UTC) - session.last_sampled).total_seconds()


def resumed_with(path: Path, source_for: Callable[[Config], Source]) -> Launch:
    for tail in rejoin(path):
        notify(Kind.STORAGE, f"what was rescued to {tail} is now part of it.", path)
    session = Session(path)
    config = recorded_config(session)
    if session.header.origin == "device" and (away_s := stopped_for_s(session)) > LONGEST_BREAK_S:
        raise InputError(f"{path}: its last sample is {describe_age(away_s)} old, so it is over. Start a new session.")
    source, origin = source_for(config), session.header.origin
    if source.keeps_own_time and origin_of(source) != origin:
        source.close()
        raise InputError(
            f"{path}: simulated and real data cannot share a session. Resume it from the source that it began with."
        )
    if (source.channels, source.rate_hz) != (session.channels, session.rate_hz):
        source.close()
        raise InputError(
            f"{path}: holds {', '.join(session.channels)} at {session.rate_hz:g} Hz, "
            f"but the source gives {', '.join(source.channels)} at {source.rate_hz:g} Hz."
        )
    return Launch(source, config, origin, None, session.events(), session, source.keeps_own_time)
