"""Everything that a run needs, gathered and checked before any file is made."""

import math
import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

from acquisition.blocks import Block, Source, from_sample
from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from acquisition.session.corrections import standing_entries
from acquisition.session.file import Event, Header, Session, is_session
from acquisition.session.spill import rejoin
from calibration import store
from calibration.bypass import Bypass
from metabolic.analysis.inputs import Given, calibration_event, open_device, open_source, open_with_config, read_bypass
from metabolic.analysis.setup import calibration_questions
from metabolic.config.model import Config
from metabolic.config.version import __version__
from metabolic.engine.settings import load_config

# A resumed replay stands in for a restart, which takes about this long.
REPLAY_RESTART_S = 5


@dataclass
class Plan:
    source: Source
    config: Config
    origin: str
    before: Bypass | None
    events: list[Event] = field(default_factory=list)
    resumes: Session | None = None
    calibration_ages: bool = False
    """Whether the calibration's age matters: not when an old run is replayed with its own."""
    fail_engine_at_s: float = math.inf
    """For a drill."""

    @cached_property
    def questions(self) -> dict[str, str]:
        started = self.resumes.started if self.resumes else datetime.now(UTC)
        return calibration_questions(self.before, self.config, started if self.calibration_ages else None)

    def header(self) -> Header:
        if self.resumes:
            return self.resumes.header
        now = datetime.now(UTC)
        # All of the defaults too, so that a later change of a default cannot alter this run.
        config = self.config.model_dump(mode="json")
        identity = f"{now:%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"
        return Header(
            identity, now.isoformat(), self.origin, self.source.channels, self.source.rate_hz, config, __version__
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


def new_run(replay: Path | None, given: Given, calibrations: Path, device: str | None = None) -> Plan:
    if replay:
        recording = open_with_config(replay, given)
        entered = standing_entries(recording.events)
        plan = Plan(
            recording.source, recording.config, origin_of(recording.source), recording.calibration("before"), entered
        )
        if recording.session and (after := recording.calibration("after")):
            plan.events.append(calibration_event(0, "after", after))
    elif given.config:
        config = given.with_files(load_config(given.config)).on_device(device)
        source = open_device(config)
        plan = Plan(source, config, origin_of(source), config.calibration.bypass("before"), calibration_ages=True)
    else:
        raise InputError("monitor needs --config FILE. `metabolic init` writes one.")
    try:
        if given.before:
            plan.before, plan.calibration_ages = read_bypass(given.before, plan.config, given.hints), True
            for problem in plan.before.problems[:1]:
                notify(Kind.CALIBRATION, f"a failed calibration is in use. {problem}", given.before)
        elif (plan.before is None or not replay) and (
            saved := store.latest_bypass(calibrations, plan.config.suit.name, plan.source.simulated)
        ):
            plan.before, plan.calibration_ages = saved, True
        if not plan.config.estimates.rig and (
            rig := store.latest_rig(calibrations, plan.config.suit.name, plan.source.simulated)
        ):
            plan.config = plan.config.with_estimates(rig=rig)
    except InputError:
        plan.source.close()
        raise
    return plan


def resumed_run(path: Path, replay: Path | None, given: Given, device: str | None = None) -> Plan:
    """The session's own configuration and calibration go on, so that its rows stay comparable.

    Only the device may be another: the one named, or the one in a configuration that is given.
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
    spare = device or (load_config(given.config).device.name if given.config else None)
    return resumed_with(path, lambda config: open_device(config.on_device(spare)))


def resumed_with(path: Path, source_for: Callable[[Config], Source]) -> Plan:
    for tail in rejoin(path):
        notify(Kind.STORAGE, f"what was rescued to {tail} is now part of it.", path)
    recording = open_with_config(path)
    session, config = recording.session, recording.config
    assert session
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
    return Plan(
        source, config, origin, recording.calibration("before"), recording.events, session, source.keeps_own_time
    )
