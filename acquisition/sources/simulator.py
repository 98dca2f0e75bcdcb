"""A physical model of person, suit, hose, sensors and ADC.

It counts moles through a mixed volume, forward in time, and shares no equation or constant with
the estimators. That is what lets it test them.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from acquisition.blocks import Array, Block, Source
from acquisition.sources.workload import Workload

GAS_CONSTANT = 8.314462  # J/(mol K)
STPD_L_MOL = 22.414
STEP_S = 0.1
WARM_UP_S = 240


@dataclass(frozen=True)
class Rig:
    flow_scfm: float = 6.0
    suit_volume_l: float = 45.0
    suit_pressure_kpa: float = 101.325
    hose_lag_s: float = 10.0
    sensor_response_s: float = 8.0
    outlet_c: float = 25.0
    supply_o2: float = 0.2095
    supply_co2: float = 0.0004
    o2_air_volts: float = 2.9
    o2_drift_volts_h: float = 0.01
    co2_drift_volts_h: float = 0.002
    noise_volts: float = 0.005
    adc_step_volts: float = 0.0102
    spikes_per_min: float = 3.0
    rate_hz: int = 100


class Simulator(Source):
    """With no `workload` the suit is bypassed for `duration_s`. `age_s` is how long the sensors have drifted."""

    format = "simulator"
    simulated = True
    channels = ("o2", "co2", "heart", "flow", "humidity", "mouth_co2")

    def __init__(
        self,
        workload: Workload | None,
        rig: Rig | None = None,
        duration_s: float | None = None,
        age_s: float = 0.0,
        seed: int = 0,
    ) -> None:
        self.workload, self._rig, self._age_s, self._seed = workload, rig or Rig(), age_s, seed
        self.rate_hz = self._rig.rate_hz
        self.duration_s = round(duration_s or (workload.time_s[-1] if workload else 300))

    def _person(self, time_s: Array) -> list[Array]:
        load = self.workload
        if load is None:
            return [np.zeros(len(time_s))] * 3
        return [np.interp(time_s, load.time_s, v) for v in (load.vo2_l_min, load.vco2_l_min, load.hr_bpm)]

    def blocks(self) -> Iterator[Block]:
        rig, random = self._rig, np.random.default_rng(self._seed)
        suit, beat_phase, breath_phase = _Suit(rig), 0.0, 0.0
        steps = round(1 / STEP_S)
        fine = np.arange(rig.rate_hz) / rig.rate_hz
        for second in range(-WARM_UP_S, self.duration_s):
            vo2, vco2, bpm = self._person(second + (np.arange(steps) + 0.5) * STEP_S)
            breath_hz = (12 + 8 * vco2.mean()) / 60
            # Gas leaves the lungs in puffs.
            puffs = 1 + np.cos(2 * np.pi * (breath_phase + breath_hz * np.arange(steps) * STEP_S))
            sensed = np.array([suit.step(o2, co2) for o2, co2 in zip(vo2 * puffs, vco2 * puffs, strict=True)])
            if second >= 0:
                o2, co2, water = (np.interp(fine, np.arange(steps) * STEP_S, column) for column in sensed.T)
                hours, beat_hz = (self._age_s + second) / 3600, bpm.mean() / 60 * random.normal(1, 0.02)
                volts = np.column_stack(
                    [
                        (rig.o2_air_volts + rig.o2_drift_volts_h * hours) * o2 / rig.supply_o2,
                        np.minimum(5.0, 5 * co2 / 0.03 + rig.co2_drift_volts_h * hours),
                        self._strap(beat_phase + beat_hz * fine, beat_hz, random),
                        np.full(rig.rate_hz, rig.flow_scfm / 2),
                        5 * water * 101.325 / _antoine_kpa(rig.outlet_c),
                        self._mouth(breath_phase + breath_hz * fine, breath_hz, suit.mix[1]),
                    ]
                )
                volts += random.normal(0, rig.noise_volts, volts.shape)
                yield Block(second * rig.rate_hz, np.round(volts / rig.adc_step_volts) * rig.adc_step_volts)
                beat_phase += beat_hz
            breath_phase += breath_hz

    def _strap(self, phase: Array, beat_hz: float, random: np.random.Generator) -> Array:
        high = phase % 1 < 0.052 * beat_hz
        if random.random() < self._rig.spikes_per_min / 60:
            at, width_s = random.integers(len(phase)), random.choice([0.01, 0.02, 0.03, 0.03, 0.07])
            high[at : at + round(width_s * self.rate_hz)] = True
        return np.where(high, 2.6, 1.2)

    def _mouth(self, phase: Array, breath_hz: float, helmet_co2: float) -> Array:
        """A fast analyser at the lips, 2 % per volt. Fresh air sweeps the face, so it sees part of the helmet's CO₂."""
        if self.workload is None:
            return np.full(len(phase), 50 * self._rig.supply_co2)
        end_tidal, inspired = 5.3 / self._rig.suit_pressure_kpa, 0.4 * helmet_co2
        edge = 0.16 * breath_hz
        shape = np.interp(phase % 1, [0, edge, 0.42, 0.42 + edge, 1], [1, 0, 0, 0.9, 1])
        return 50 * (inspired + (end_tidal - inspired) * shape)


def _antoine_kpa(celsius: float) -> float:
    return 0.133322 * 10 ** (8.07131 - 1730.63 / (233.426 + celsius))


class _Suit:
    """Mole fractions of O₂, CO₂ and water: in the suit, along the hose, and as the sensors have caught up."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        cubic_metres_s = rig.flow_scfm * 0.3048**3 / 60
        self._inflow_mol_s = 101_325 * cubic_metres_s / (GAS_CONSTANT * 294.26)
        self._held_mol = rig.suit_pressure_kpa * rig.suit_volume_l / (GAS_CONSTANT * (273.15 + rig.outlet_c))
        self._supply = self.mix = self._sensed = [rig.supply_o2, rig.supply_co2, 0.0]
        self._hose = deque([self.mix] * round(rig.hose_lag_s / STEP_S))
        self._catch_up = 1 - math.exp(-STEP_S / rig.sensor_response_s)

    def step(self, vo2_l_min: float, vco2_l_min: float) -> list[float]:
        o2, co2 = float(vo2_l_min) / 60 / STPD_L_MOL, float(vco2_l_min) / 60 / STPD_L_MOL
        added = (-o2, co2, 1.2 * co2)  # breath and sweat add water roughly in step with CO₂
        outflow = self._inflow_mol_s + sum(added)
        self.mix = [
            x + STEP_S * (self._inflow_mol_s * supplied + source - outflow * x) / self._held_mol
            for x, supplied, source in zip(self.mix, self._supply, added, strict=True)
        ]
        self._hose.append(self.mix)
        arrived = self._hose.popleft()
        self._sensed = [s + self._catch_up * (x - s) for s, x in zip(self._sensed, arrived, strict=True)]
        return self._sensed
