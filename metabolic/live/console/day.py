"""The state of the day. One thing at a time has the device: the watch, a procedure or a run."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.notices import collecting, sentences
from acquisition.session.file import Session
from calibration.settings import Settings, validate
from dashboards.live.board import Json
from metabolic.analysis.facts import facts_of_config
from metabolic.analysis.inputs import session_facts
from metabolic.config.model import Config
from metabolic.live import guided, pre_dive
from metabolic.live.amending import Amendment, amend
from metabolic.live.console.archive import Archive, CartOptions, can_resume
from metabolic.live.console.bench import Bench
from metabolic.live.console.procedures import BypassOptions, BypassProcedure, Procedure, RigProcedure
from metabolic.live.console.setting_up import choice_of, chosen
from metabolic.live.console.watch import Watch
from metabolic.live.plan import Plan, resumed_with, with_saved_calibrations
from metabolic.live.recording import Ending, Recording
from metabolic.studies.checks.recovery import RecoveryOptions


class Start(Settings):
    sound_is_on: bool = False
    despite: tuple[str, ...] = ()
    """The items of the check that the operator has seen questioned."""


class Named(Settings):
    session: str


class Correction(Named):
    correction: Amendment


class Day:
    """The page calls it from many threads. The main thread calls `tend` and `finish_run`."""

    def __init__(self, folder: Path, calibrations: Path, config: Config, bench: Bench) -> None:
        self._folder, self._calibrations, self._chosen, self._bench = folder, calibrations, config, bench
        self._archive, self._guard = Archive(folder, bench), threading.RLock()
        self._watch: Watch | None = None
        self._procedure: Procedure | None = None
        self._ending: Ending | None = None
        self.recording: Recording | None = None
        self.on_run: Callable[[Recording], None] = lambda recording: None
        self._load_calibrations()

    def _load_calibrations(self) -> None:
        with collecting(pass_on=False) as notices:
            facts = facts_of_config(self._chosen, "set-up")
            facts = with_saved_calibrations(facts, self._calibrations, self._bench.origin == "simulated")
        self._config, self._bypass = facts.config, facts.before
        self._notices = sentences(notices)

    @property
    def _busy(self) -> str:
        if self.recording:
            return "A run"
        return self._procedure.title if self._procedure and self._procedure.running else ""

    def _take_device(self) -> None:
        if self._busy:
            raise InputError(f"{self._busy} is on. End it first.")
        if self._watch:
            self._watch.stop()
            self._watch = None

    def tend(self) -> None:
        """When nothing else has the device, watch the sensors."""
        with self._guard:
            if not self._busy and not self._watch:
                self._load_calibrations()
                self._watch = Watch(self._bench, self._config, self._bypass)
                self._watch.start()

    def close(self) -> None:
        for activity in (self._watch, self._procedure):
            if activity:
                activity.stop()

    def _check(self) -> list[pre_dive.Item]:
        watch = self._watch or Watch(self._bench, self._config, self._bypass)
        return [
            *pre_dive.settings_check(self._config, self._config.sensors.fitted(), self._bypass, True, self._folder),
            *watch.items(),
        ]

    def state(self) -> Json:
        watch, procedure, ending = self._watch, self._procedure, self._ending
        return {
            "simulated": self._bench.origin == "simulated",
            "running": self.recording is not None,
            "choice": choice_of(self._chosen),
            "sensors": [vars(tile) for tile in watch.tiles()] if watch else [],
            "problems": [text for text in (watch.problem if watch else "", *self._notices) if text],
            "usual_injection": guided.USUAL_INJECTION,
            "procedure": procedure.state() if procedure else None,
            "check": [vars(item) for item in self._check()],
            "ended": {"session": ending.path.name, "problem": str(ending.error or "")} if ending else None,
        }

    def act(self, action: str, values: Any) -> Json:
        if action == "compare":
            return self._archive.compare(validate(CartOptions, values, "Comparison"))
        actions = {
            "set-up": self._set_up,
            "calibrate": self._calibrate,
            "check-rig": self._check_rig,
            "cancel": self._cancel,
            "start": self._start,
            "resume": self._resume,
            "amend": self._amend,
        }
        if action not in actions:
            raise InputError("There is no such action.")
        with self._guard, collecting(pass_on=False):
            actions[action](values)
        return {"ok": True}

    def _set_up(self, values: Any) -> None:
        config = chosen(self._chosen, values)
        self._take_device()
        self._chosen = config
        self.tend()

    def _begin_procedure(self, procedure: Procedure) -> None:
        self._take_device()
        self._procedure = procedure
        procedure.start()

    def _own_session(self, name: str) -> Session:
        session = Session(self._archive.path_of(name))
        if session.header.origin != self._bench.origin:
            raise InputError("That session was not recorded from these sensors.")
        return session

    def _calibrate(self, values: Any) -> None:
        options, config, session = validate(BypassOptions, values, "Calibration"), self._config, None
        if options.session:
            session = self._own_session(options.session)
            config = session_facts(session).config
        self._begin_procedure(BypassProcedure(self._bench, config, self._calibrations, options, session))

    def _check_rig(self, values: Any) -> None:
        options = validate(RecoveryOptions, values, "Rig check")
        self._begin_procedure(RigProcedure(self._bench, self._chosen, self._calibrations, options))

    def _cancel(self, values: Any) -> None:
        if self._procedure:
            self._procedure.stop()

    def _start(self, values: Any) -> None:
        start = validate(Start, values, "Start")
        self._load_calibrations()
        items = [*self._check(), pre_dive.sound_item(start.sound_is_on)]
        unseen = [item for item in items if not item.ok and item.name not in start.despite]
        if unseen and not self._busy:
            raise InputError(f"{unseen[0].name}: {unseen[0].text}")
        self._take_device()
        source = self._bench.diving(self._config)
        events = [pre_dive.check_event(0, items)]
        self.begin_run(
            Plan(source, self._config, self._bench.origin, self._bypass, events, calibration_ages=True), self._folder
        )

    def _resume(self, values: Any) -> None:
        path = self._own_session(validate(Named, values, "Resume").session).path
        if not can_resume(Session(path)):
            raise InputError("That run is over. Start a new one.")
        self._take_device()
        self.begin_run(
            resumed_with(path, lambda config: self._bench.diving(config.on_device(self._chosen.device.name))), path
        )

    def _amend(self, values: Any) -> None:
        wanted = validate(Correction, values, "Correction")
        amend(self._archive.path_of(wanted.session), [wanted.correction])

    def begin_run(self, plan: Plan, out: Path, speed: float | None = None) -> Recording:
        try:
            recording = Recording(plan, self._bench.run_speed or 1 if speed is None else speed)
            recording.start(out)
        except BaseException:
            plan.source.close()
            raise
        self.recording, self._procedure, self._ending = recording, None, None
        self.on_run(recording)
        return recording

    def finish_run(self) -> Ending:
        assert self.recording
        try:
            self._ending = self.recording.finish()
        finally:
            self.recording.plan.source.close()
            self.recording = None
        return self._ending

    def sessions(self) -> Json:
        return {"sessions": self._archive.listing()}

    def summary(self, session: str) -> Json:
        return self._archive.summary(session)

    def download(self, session: str, what: str) -> bytes:
        return self._archive.download(session, what)

    def receive(self, name: str, content: bytes) -> Json:
        return {"upload": self._archive.receive(name, content)}
