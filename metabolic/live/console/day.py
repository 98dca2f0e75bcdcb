"""One diver's day, as a state machine. The page only draws its view, and asks for its actions.

idle ──calibrate, check-rig──▶ procedure ──its end, cancel──▶ idle
idle ──start, resume─────────▶ running ────end──────────────▶ idle
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.notices import collecting, sentences
from acquisition.session.file import Session
from calibration.validation import Settings, validate
from dashboards.influx.clocks import ClockCheck
from dashboards.live.board import Json
from metabolic.analysis.facts import facts_of_config
from metabolic.analysis.inputs import session_facts
from metabolic.config.model import Config
from metabolic.config.plan_sheet import read_plan
from metabolic.live.before import guided, pre_dive
from metabolic.live.before.gas_safety import GasInTheSuit
from metabolic.live.console.archive import Archive, CartOptions, SessionLine, can_resume
from metabolic.live.console.bench import Bench
from metabolic.live.console.divers import same_suit
from metabolic.live.console.planning import Planning, PlanStep, plan_view, planned, steps_done_in, steps_of
from metabolic.live.console.procedures import (
    BypassOptions,
    BypassProcedure,
    Procedure,
    ProcedureView,
    RigOptions,
    RigProcedure,
)
from metabolic.live.console.sensor_view import SensorTile, SensorView
from metabolic.live.console.setting_up import Choice, choice_of, chosen
from metabolic.live.operating.amending import Amendment, amend
from metabolic.live.rig.device import identified, rewired
from metabolic.live.running.launch import Launch, resumed_with, with_saved_calibrations
from metabolic.live.running.recording import Ending, Recording
from metabolic.output.json import to_json


class DayPhase(StrEnum):
    IDLE = "idle"
    PROCEDURE = "procedure"
    RUNNING = "running"


class Start(Settings):
    sound_is_on: bool = False
    screen: str = ""
    """What the browser cannot assure of its sound and its screen."""
    despite: tuple[str, ...] = ()
    """The items of the check that the operator has seen questioned."""
    choice: Choice | None = None
    """The set-up that is on the operator's screen."""


class Named(Settings):
    session: str


class Resume(Named):
    although_ended: bool = False


class Correction(Named):
    correction: Amendment


@dataclass(frozen=True)
class Ended:
    session: str
    problem: str


@dataclass(frozen=True)
class DayView:
    phase: DayPhase
    simulated: bool
    choice: Choice
    plan: list[PlanStep]
    flow_unit: str
    measured: list[str]
    sensors: list[SensorTile]
    problems: list[str]
    usual_injection: str
    procedure: ProcedureView | None
    attach_to: str | None
    """The run that the calibration just made could be attached to."""
    check: list[pre_dive.Item]
    cannot_start: str
    ended: Ended | None
    interrupted: str | None
    """A run that was cut off, and that nobody has dealt with."""


class Day:
    """The page calls it from many threads. One thread of its own calls `tend` and `finish_run`."""

    def __init__(self, folder: Path, calibrations: Path, config: Config, bench: Bench) -> None:
        self._folder, self._calibrations, self._chosen, self._bench = folder, calibrations, config, bench
        self._of_the_file = config
        self._archive, self._guard = Archive(folder, bench), threading.RLock()
        self._sensors: SensorView | None = None
        self._procedure: Procedure | None = None
        self._ending: Ending | None = None
        self.recording: Recording | None = None
        self.on_run: Callable[[Recording], None] = lambda recording: None
        self.number, self._others = 1, list[Day]()
        self._load_calibrations()
        self._latest: SessionLine | None = None
        self._clocks: ClockCheck | None = None

    def join(self, days: list["Day"], clocks: ClockCheck | None) -> None:
        """Take a place at the console, and pick up where an earlier one left off."""
        self.number, self._others = days.index(self) + 1, [day for day in days if day is not self]
        self._clocks = clocks
        self._latest = next((line for line in self._own_sessions() if line.can_resume), None)

    @property
    def name(self) -> str:
        config = self.recording.engine.config if self.recording else self._chosen
        who = " · ".join(filter(None, (config.subject.code, config.suit.name)))
        return f"{self.number} {who}".strip() if self._others else who

    @property
    def phase(self) -> DayPhase:
        if self.recording:
            return DayPhase.RUNNING
        return DayPhase.PROCEDURE if self._procedure and self._procedure.running else DayPhase.IDLE

    def _load_calibrations(self) -> None:
        with collecting(pass_on=False) as notices:
            facts = facts_of_config(self._chosen, "set-up")
            facts = with_saved_calibrations(facts, self._calibrations, self._bench.origin == "simulated")
        self._config, self._bypass = facts.config, facts.before
        self._notices = sentences(notices)

    @property
    def _gas(self) -> GasInTheSuit:
        return GasInTheSuit(self._calibrations, self._chosen.suit.name)

    def _take_device(self) -> None:
        if self._sensors:
            self._sensors.stop()
            self._sensors = None

    def tend(self) -> None:
        """When nothing else has the device, show the sensors."""
        with self._guard:
            if self.phase is DayPhase.IDLE and not self._sensors:
                self._load_calibrations()
                self._sensors = SensorView(self._bench, self._config, self._bypass, self._gas)
                self._sensors.start()

    def close(self) -> None:
        for activity in (self._sensors, self._procedure):
            if activity:
                activity.stop()

    @property
    def parting_words(self) -> str:
        return self._gas.refusal if self._gas.may_be_there else ""

    def _check(self) -> list[pre_dive.Item]:
        sensors = self._sensors or SensorView(self._bench, self._config, self._bypass, self._gas)
        return [
            *pre_dive.settings_check(sensors.config, self._config.sensors.fitted(), self._bypass, True, self._folder),
            *sensors.items(),
            *([pre_dive.Item("Clock", f"{apart}.", False)] if (apart := self._clocks and self._clocks.problem) else []),
        ]

    def _attachable(self) -> str | None:
        procedure, latest = self._procedure, self._latest
        unattached = isinstance(procedure, BypassProcedure) and procedure.bypass and not procedure.session
        return latest.name if unattached and latest and same_suit(latest.suit.name, self._chosen.suit.name) else None

    def view(self) -> DayView:
        sensors, procedure, ending, latest = self._sensors, self._procedure, self._ending, self._latest
        return DayView(
            phase=self.phase,
            simulated=self._bench.origin == "simulated",
            choice=choice_of(self._chosen),
            plan=steps_of(self._chosen.stages),
            flow_unit=self._chosen.flow.unit,
            measured=list(self._chosen.sensors.fitted()),
            sensors=sensors.tiles() if sensors else [],
            problems=[text for text in (sensors.problem if sensors else "", *self._notices) if text],
            usual_injection=guided.USUAL_INJECTION,
            procedure=procedure.view() if procedure else None,
            attach_to=self._attachable(),
            check=self._check(),
            cannot_start=self.parting_words if self.phase is DayPhase.IDLE else "",
            ended=Ended(ending.path.name, str(ending.error or "")) if ending else None,
            interrupted=latest.name if latest and latest.interrupted else None,
        )

    def state(self) -> Json:
        return to_json(self.view())

    def act(self, action: str, values: Any) -> Json:
        if action == "compare":
            return to_json(self._archive.compare(validate(CartOptions, values, "Comparison")))
        at_rest, always = {DayPhase.IDLE}, set(DayPhase)
        transitions: dict[str, tuple[set[DayPhase], Callable[[Any], None]]] = {
            "set-up": (at_rest, self._set_up),
            "plan": (at_rest, self._plan),
            "calibrate": (at_rest, self._calibrate),
            "attach": (at_rest, self._attach),
            "check-rig": (at_rest, self._check_rig),
            "start": (at_rest, self._start),
            "resume": (at_rest, self._resume),
            "cancel": (always, self._cancel),
            "dismiss": (always, self._dismiss),
            "amend": (always, self._amend),
        }
        if action not in transitions:
            raise InputError("There is no such action.")
        allowed_in, make = transitions[action]
        with self._guard, collecting(pass_on=False):
            if self.phase not in allowed_in:
                busy = self._procedure.title if self._procedure and not self.recording else "A run"
                raise InputError(f"{busy} is on. End it first.")
            make(values)
        return {"ok": True}

    def _set_up(self, values: Any) -> None:
        config = chosen(self._chosen, values)
        if any(same_suit(config.suit.name, other._chosen.suit.name) for other in self._others):
            raise InputError("Another diver's suit has that name.")
        self._take_device()
        if config.suit.name != self._chosen.suit.name:
            self._procedure = None  # its verdict was on the other suit
            if self._gas.may_be_there:  # a new name does not flush it
                GasInTheSuit(self._calibrations, config.suit.name).given()
        self._chosen = config
        self.tend()

    def _plan(self, values: Any) -> None:
        wanted = validate(Planning, values, "Plan")
        steps = list(wanted.steps)
        if wanted.upload:
            steps = steps_of(read_plan(self._archive.uploaded(wanted.upload)))
        elif wanted.session:
            steps = steps_done_in(Session(self._archive.path_of(wanted.session)))
        self._chosen = planned(self._chosen, self._of_the_file, steps)
        self._load_calibrations()

    def _begin_procedure(self, procedure: Procedure) -> None:
        self._take_device()
        self._procedure = procedure
        procedure.start()

    def _is_own(self, suit: str) -> bool:
        return not self._others or same_suit(suit, self._chosen.suit.name)

    def _own_sessions(self) -> list[SessionLine]:
        return [line for line in self._archive.listing() if self._is_own(line.suit.name)]

    def _own_session(self, name: str) -> Session:
        session = Session(self._archive.path_of(name))
        if session.header.origin != self._bench.origin or not self._is_own(session_facts(session).config.suit.name):
            raise InputError("That session was not recorded from these sensors.")
        return session

    def _calibrate(self, values: Any) -> None:
        options, config, session = validate(BypassOptions, values, "Calibration"), self._config, None
        if options.session:
            session = self._own_session(options.session)
            config = session_facts(session).config
        self._begin_procedure(BypassProcedure(self._bench, config, self._calibrations, options, session))

    def _attach(self, values: Any) -> None:
        name = validate(Named, values, "Attach").session
        if name != self._attachable() or not isinstance(self._procedure, BypassProcedure):
            raise InputError("There is no calibration to attach to that run.")
        self._procedure.attach_to(self._own_session(name))

    def _check_rig(self, values: Any) -> None:
        options = validate(RigOptions, values, "Rig check")
        self._begin_procedure(RigProcedure(self._bench, self._chosen, self._calibrations, options))

    def _cancel(self, values: Any) -> None:
        if self._procedure:
            self._procedure.stop()

    def _dismiss(self, values: Any) -> None:
        self._latest = None

    def _require_no_gas(self) -> None:
        if self._gas.may_be_there:
            raise InputError(self._gas.refusal)

    def _start(self, values: Any) -> None:
        start = validate(Start, values, "Start")
        self._require_no_gas()
        if start.choice and start.choice != choice_of(self._chosen):
            raise InputError("The set-up on this screen is not the one that is saved. Go to Set up, and use it.")
        self._load_calibrations()
        items = [*self._check(), pre_dive.sound_item(start.sound_is_on)]
        for item in items:
            if not item.ok and item.name not in start.despite:
                raise InputError(f"{item.name}: {item.text}")
        items += [pre_dive.Item("This screen", start.screen[:300], True)] if start.screen else []
        self._take_device()
        source, events = self._bench.diving(self._config), [pre_dive.check_event(0, items)]
        launch = Launch(
            source, identified(self._config, source), self._bench.origin, self._bypass, events, calibration_ages=True
        )
        launch.look_ahead(self._folder)
        self.begin_run(launch, self._folder)

    def _resume(self, values: Any) -> None:
        wanted = validate(Resume, values, "Resume")
        session = self._own_session(wanted.session)
        self._require_no_gas()
        if not can_resume(session):
            raise InputError("That run is over. Start a new one.")
        if not session.is_unfinished() and not wanted.although_ended:
            raise InputError("That run was ended. Confirm that it should go on.")
        self._take_device()
        launch = resumed_with(session.path, lambda config: self._bench.diving(rewired(config, self._chosen)))
        self.begin_run(launch, session.path)

    def _amend(self, values: Any) -> None:
        wanted = validate(Correction, values, "Correction")
        amend(self._archive.path_of(wanted.session), [wanted.correction])

    def begin_run(self, launch: Launch, out: Path, speed: float | None = None) -> Recording:
        try:
            recording = Recording(launch, (self._bench.run_speed or 1) if speed is None else speed)
            recording.start(out)
        except BaseException:
            launch.source.close()
            raise
        self.recording, self._procedure, self._ending, self._latest = recording, None, None, None
        self.on_run(recording)
        return recording

    def finish_run(self) -> Ending:
        assert self.recording
        recording = self.recording
        try:
            self._ending = recording.finish()
        except InputError as error:
            self._ending = Ending(recording.path, error)
        finally:
            recording.launch.source.close()
            self._latest = self._archive.line_of(recording.path)
            self.recording = None
        return self._ending

    def about(self, topic: str) -> Json:
        """What takes a look at all of the folder's dives, which may be slow."""
        if topic in ("by-suit", "by-subject"):
            return to_json(self._archive.campaign("suit" if topic == "by-suit" else "subject"))
        if topic != "plan":
            raise InputError("There is no such topic.")
        return to_json(plan_view(self._config, self._archive.earlier_dives(), self._bench.origin == "simulated"))

    def sessions(self) -> Json:
        lines = self._archive.listing()
        shown = [line if self._is_own(line.suit.name) else replace(line, can_resume=False) for line in lines]
        return {"sessions": to_json(shown)}

    def summary(self, session: str) -> Json:
        return to_json(self._archive.summary(session))

    def download(self, session: str, what: str) -> bytes:
        return self._archive.download(session, what)

    def receive(self, name: str, content: bytes) -> Json:
        return {"upload": self._archive.receive(name, content)}
