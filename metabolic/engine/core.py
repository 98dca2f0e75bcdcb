"""The engine itself: it passes each batch of seconds through the sensors and the estimates, and makes rows."""

from collections.abc import Sequence

import numpy as np

from acquisition.blocks import Block
from acquisition.notices import Kind, notify
from acquisition.seconds import SecondCutter, Seconds
from calibration.bypass import Baseline
from calibration.response import correction_weights
from metabolic.engine import registry
from metabolic.engine.memory import Trailing
from metabolic.engine.parts import Batch, SensorKind, Setup, Step
from metabolic.engine.rows import Row, Rows
from metabolic.engine.timeline import Timeline
from metabolic.engine.trust import Steadiness, trusted_kcal_h

MIN_COVERAGE = 0.9
_LEADING_COLUMNS = ("time_s", "stage", "task", "workload_kcal_h")


class Engine:
    def __init__(self, timeline: Timeline, baseline: Baseline, channels: Sequence[str], rate_hz: float) -> None:
        self.timeline, self.config, self.baseline = timeline, timeline.config, baseline
        self._setup = Setup(timeline, baseline, channels, rate_hz)
        self.sensors = _usable_sensors(self._setup)
        self.headline = registry.headline_for(self.config, channels)
        self._readers = _readers(self._setup, self.sensors)
        self._estimate_steps = {name: e.step(self._setup) for name, e in registry.ESTIMATES.items() if e.step}
        self._cutter = SecondCutter(rate_hz, len(channels))
        self._steadiness = Steadiness(self.config.limits.steady_band_percent)
        self._energy_kcal, self._counted_from_s = 0.0, 0

        time_constant_s = self.config.estimates.response_time_constant_s
        lags_with_gas = "flow" in registry.ESTIMATES[self.headline].uses
        self._weights = correction_weights(time_constant_s) if time_constant_s and lags_with_gas else None
        self._recent = Trailing(1 if self._weights is None else len(self._weights))

    @property
    def next_second(self) -> int:
        return self._cutter.next_second

    @property
    def samples(self) -> int:
        return self._cutter.samples

    def resume_after(self, row: Row) -> None:
        """Carry on from a stored row's totals. The volts up to it are still fed, but their rows are not to be used.

        Searching hours of waveform again would leave the page blank for a minute, with someone under water.
        """
        self._energy_kcal = row["energy_kcal"]
        self._counted_from_s = int(row["time_s"]) + 1
        for reader in self._readers:
            reader.resume_after(row)

    def feed(self, block: Block) -> list[Rows]:
        """The rows of the seconds that this block completes, in batches."""
        return [self._rows(seconds) for seconds in self._cutter.push(block)]

    def empty(self) -> Rows:
        """The columns, with no rows."""
        spare = Engine(self.timeline, self.baseline, (), 1)
        (rows,) = spare.feed(Block(0, np.empty((1, 0))))
        return {name: column[:0] for name, column in rows.items()}

    def _rows(self, seconds: Seconds) -> Rows:
        batch = self._blank_batch(seconds)
        for read in self._readers:
            read(batch)
        self._add_estimates(batch)
        rows: Rows = {**self.timeline.names(batch.time_s), **batch.columns, **self._trust(batch)}
        self._add_headline(rows)
        return {name: rows[name] for name in (*_LEADING_COLUMNS, *rows)}

    def _blank_batch(self, seconds: Seconds) -> Batch:
        absent = np.full(len(seconds), np.nan)
        columns = {"time_s": seconds.time_s, "_rer_error": np.zeros(len(seconds))}
        columns |= self.timeline.columns(seconds.time_s)
        columns |= {estimate.column: absent for estimate in registry.ESTIMATES.values()}
        columns |= {name: absent for sensor in registry.SENSORS for name in sensor.columns}
        return Batch(seconds, self._setup.channels, columns, {"gap": seconds.coverage() < MIN_COVERAGE})

    def _add_estimates(self, batch: Batch) -> None:
        for name, estimate in registry.ESTIMATES.items():
            if step := self._estimate_steps.get(name):
                step(batch)
            batch.columns[estimate.column] = estimate.kcal_h(self.config, batch.columns)
            if estimate.below_zero:
                batch.flags[estimate.negative_flag] = batch.columns[estimate.column] < 0

    def _trust(self, batch: Batch) -> Rows:
        raised = {name: seconds for name, seconds in batch.flags.items() if seconds.any()}
        names = np.full(len(batch.seconds), "", dtype=object)
        for name, seconds in raised.items():
            names[seconds] += np.where(names[seconds] == "", name, f" {name}").astype(object)
        doubting = [name for name in raised if self.headline in registry.DOUBTS[name]]
        return {"doubtful": batch.raised(*doubting), "flags": names}

    def _add_headline(self, rows: Rows) -> None:
        time_s, workload = rows["time_s"], rows[registry.ESTIMATES[self.headline].column]
        rows["workload_kcal_h"] = workload
        if self._weights is not None:
            rows["workload_corrected_kcal_h"] = (self._recent(workload) * self._weights).sum(axis=1)

        trusted = trusted_kcal_h(rows)
        spent_kcal = np.where(time_s >= self._counted_from_s, np.nan_to_num(trusted) / 3600, 0)
        rows["energy_kcal"] = np.cumsum(np.concatenate([[self._energy_kcal], spent_kcal]))[1:]
        self._energy_kcal = rows["energy_kcal"][-1]

        target = rows["target_kcal_h"]
        in_stage_s = time_s + 1 - rows["_stage_start_s"]
        steady_s = np.minimum(self._steadiness(time_s, trusted, target), in_stage_s)
        rows["steady_s"] = np.where(np.isnan(target), np.nan, steady_s)


def _usable_sensors(setup: Setup) -> dict[str, SensorKind]:
    usable = {}
    for reading, kind in registry.sensors_present(setup.config, setup.channels).items():
        if setup.rate_hz < kind.min_rate_hz:
            notify(
                Kind.SETUP, f"{kind.label}: cannot be read at {setup.rate_hz:g} Hz; it needs {kind.min_rate_hz:g} Hz."
            )
        else:
            usable[reading] = kind
    return usable


def _readers(setup: Setup, usable: dict[str, SensorKind]) -> list[Step]:
    makers = [kind.reader if kind in usable.values() else kind.stand_in for kind in registry.SENSORS]
    return [make(setup) for make in makers if make]
