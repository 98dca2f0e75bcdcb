"""The bypass calibration and the rig check, as the page follows them."""

import math
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from pydantic import Field

from acquisition.blocks import Source
from acquisition.errors import InputError
from acquisition.notices import sentences
from acquisition.session.file import Session
from acquisition.tables import NO_HINTS
from calibration.bypass import AVERAGE_S, FLUSH_S
from calibration.settings import Settings
from dashboards.document import Document
from dashboards.live.controls import for_the_page
from metabolic.config.model import Config
from metabolic.live import guided
from metabolic.live.calibrate import keep
from metabolic.live.console.activity import Activity
from metabolic.live.console.bench import Bench
from metabolic.output.documents.calibration import calibration_document
from metabolic.output.documents.recovery import recovery_document
from metabolic.studies.checks.recovery import RecoveryOptions, check_recovery, keep_rig

TRACE_POINTS = 400


class BypassOptions(Settings):
    flush_s: int = Field(FLUSH_S, ge=0, le=3600)
    average_s: int = Field(AVERAGE_S, ge=1, le=3600)
    session: str | None = None
    """The run that this calibration comes after."""


class Procedure(Activity):
    title = ""

    def __init__(self, bench: Bench, config: Config, folder: Path) -> None:
        super().__init__()
        self._bench, self._config, self._folder = bench, config, folder
        self._trace: list[guided.Progress] = []
        self._verdict: Document | None = None
        self.session: Session | None = None

    def _follow(self, source: Source, instructions: Sequence[guided.Instruction]) -> guided.Means:
        with closing(source):
            means = guided.follow(
                source, self.blocks_of(source, self._bench.procedure_speed), instructions, self._trace.append
            )
        if self.stopping.is_set():
            raise InputError("It was cancelled, and nothing was saved.")
        return means

    def state(self) -> dict[str, Any]:
        running, trace = self.running, list(self._trace)
        thinned = trace[:: 1 + len(trace) // TRACE_POINTS]
        if self._verdict:
            self._verdict.warnings = sentences(self.notices)
        return {
            "title": self.title,
            "running": running,
            "session": self.session.path.name if self.session else None,
            "progress": vars(trace[-1]) | {"volts": None} if trace else None,
            "trace": [[step.done_s, _known(step.volts.get("o2")), _known(step.volts.get("co2"))] for step in thinned],
            "problem": self.problem,
            "verdict": for_the_page(self._verdict) if self._verdict and not running else None,
        }


def _known(volts: float | None) -> float | None:
    return round(volts, 4) if volts is not None and math.isfinite(volts) else None


class BypassProcedure(Procedure):
    title = "Bypass calibration"

    def __init__(
        self, bench: Bench, config: Config, folder: Path, options: BypassOptions, session: Session | None
    ) -> None:
        super().__init__(bench, config, folder)
        guided.require_gas(config)
        self._options, self.session = options, session

    def work(self) -> None:
        options, source = self._options, self._bench.bypassed(self._config)
        means = self._follow(source, guided.bypass_instructions(options.flush_s, options.average_s))
        bypass = guided.bypass_of(means, source, self._config, options.average_s)
        self._verdict = calibration_document(keep(bypass, self._config, self._folder, self.session))


class RigProcedure(Procedure):
    title = "Rig check with known gas"

    def __init__(self, bench: Bench, config: Config, folder: Path, options: RecoveryOptions) -> None:
        # The suit is on deck, whatever depth has been typed for the dive.
        on_deck = config.model_copy(update={"suit": config.suit.model_copy(update={"depth_m": 0})})
        super().__init__(bench, on_deck, folder)
        guided.require_co2_and_flow(config)
        if not options.co2_infusions:
            raise InputError(f"Say when and how much CO₂ is given, as in {guided.USUAL_INJECTION}.")
        self._options, self._instructions = options, guided.recovery_instructions(options)

    def work(self) -> None:
        source = self._bench.injected(self._config, self._options.co2_infusions)
        path = guided.save_recording(self._follow(source, self._instructions), source, self._folder)
        check = check_recovery(path, self._config, self._options, NO_HINTS)
        self._verdict = recovery_document(keep_rig(check, self._folder, None))
