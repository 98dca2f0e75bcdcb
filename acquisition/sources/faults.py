"""Faults that the simulator can have, for drills and for tests. Each begins at a chosen second and lasts."""

import math
from dataclasses import dataclass, field

import numpy as np

from acquisition.blocks import Array
from acquisition.sources.rig import ROOM, GasPath

FAULTS = {
    "hose-off": "the outlet hose falls off during hard work, and the sensors read the room",
    "co2-cable": "the CO2 sensor's cable comes out, and its input floats",
    "co2-stuck": "the CO2 sensor sticks, with its usual noise, as the work triples",
    "water": "water in the CO2 sensor adds 0.7 %",
    "room-air": "the sample line draws in 45 % of room air",
    "kinked-line": "a kink makes both gases lag by a further 150 s",
    "stuck-meter": "the flow meter sticks, and then the flow falls by a quarter",
    "power-blip": "the CO2 sensor is off for 4 s, and comes back cold",
    "baseline-step": "the CO2 sensor moves its own zero down by 0.13 %",
    "swapped": "the O2 and CO2 cables are swapped",
    "air-stops": "the air stops",
    "clipped": "CO2 climbs past a sensor that tops out at 4.9 V",
    "low-o2": "O2 at the outlet falls far, as from a wrong supply",
    "missed-beats": "at 175 bpm, the strap starts to lose every second beat",
    "slow-heart": "heart rate falls to 35 bpm",
    "fast-heart": "heart rate stays at 178 bpm, but for a dip of 12 s every 110 s",
}
OPEN_INPUT_VOLTS = 1.4
# Some faults need a diver who is working hard first.
LEAD_S = 60


def _approach(elapsed_s: float, time_constant_s: float) -> float:
    return -math.expm1(-max(elapsed_s, 0) / time_constant_s)


@dataclass
class Fault:
    name: str = ""
    at_s: float = 0.0
    _stuck_volts: float = field(default=math.nan, init=False)

    def person(self, second: int, vo2: Array, vco2: Array, bpm: Array) -> tuple[Array, Array, Array]:
        since_s = second - self.at_s
        times, aim_bpm, progress = 1.0, bpm, 0.0
        if self.name == "hose-off":
            times, aim_bpm, progress = 3.5, np.maximum(bpm, 140), _approach(since_s + LEAD_S + 20, 15)
        elif self.name == "co2-stuck":
            times, aim_bpm, progress = 3, bpm + 50, _approach(since_s, 30)
        elif self.name == "clipped":
            times, progress = 7, _approach(since_s, 30)
        elif self.name == "missed-beats":
            aim_bpm, progress = np.full(len(bpm), 175), _approach(since_s + LEAD_S, 12)
        elif self.name == "slow-heart":
            aim_bpm, progress = np.full(len(bpm), 35), _approach(since_s, 30)
        elif self.name == "fast-heart":
            aim_bpm, progress = np.full(len(bpm), 150 if since_s % 110 >= 98 else 178), _approach(since_s, 10)
        scale = 1 + (times - 1) * progress
        return vo2 * scale, vco2 * scale, bpm + (aim_bpm - bpm) * progress

    def plumbing(self, second: int, path: GasPath) -> None:
        if second >= self.at_s:
            path.room = ROOM if self.name == "hose-off" else None
            path.air_on = self.name != "air-stops"
            path.room_share = 0.45 if self.name == "room-air" else 0
            path.kink_s = 150 if self.name == "kinked-line" else 0
            path.flow_share = 0.75 if self.name == "stuck-meter" and second >= self.at_s + 20 else 1

    def beats_heard(self, time_s: Array, beat_number: Array) -> Array:
        lost = (self.name == "missed-beats") & (time_s >= self.at_s) & (beat_number % 2 == 1)
        return np.where(lost, 0.0, 1.0)

    def wiring(self, time_s: Array, volts: dict[str, Array]) -> None:
        since_s = time_s - self.at_s
        o2, co2 = volts["o2"], volts["co2"]
        if self.name == "co2-cable":
            co2 = np.full(len(co2), OPEN_INPUT_VOLTS)
        elif self.name == "co2-stuck":
            self._stuck_volts = self._stuck_volts if since_s[0] > 0 else co2[0]
            co2 = np.full(len(co2), self._stuck_volts)
        elif self.name == "water":
            co2 = co2 + 0.7 / 0.6 * np.clip(since_s / 40, 0, 1)
        elif self.name == "power-blip":
            co2 = np.where(since_s < 4, 0, co2 * (1 - 0.36 * np.exp(-np.maximum(since_s, 0) / 220)))
        elif self.name == "baseline-step":
            co2 = co2 - 0.13 / 0.6 * np.clip(since_s / 30, 0, 1)
        elif self.name == "stuck-meter":
            self._stuck_volts = self._stuck_volts if since_s[0] > 0 else volts["flow"][0]
            volts["flow"] = np.where(since_s >= 0, self._stuck_volts, volts["flow"])
        elif self.name == "swapped":
            o2, co2 = co2, o2
        elif self.name == "clipped":
            co2 = np.minimum(co2, 4.9)
        elif self.name == "low-o2":
            o2 = o2 * (1 - 0.5 * np.clip(since_s / 150, 0, 1))
        volts["o2"] = np.where(since_s >= 0, o2, volts["o2"])
        volts["co2"] = np.where(since_s >= 0, co2, volts["co2"])
