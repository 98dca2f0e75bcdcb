"""Hand-built signals whose right answers are known without the code under test."""

from pathlib import Path

import numpy as np

from acquisition import sources
from acquisition.blocks import Block
from calibration.bypass import Baseline, Bypass
from metabolic.engine.core import Engine
from metabolic.engine.registry import HEADINGS, config_of
from metabolic.engine.rows import joined
from metabolic.engine.timeline import Timeline

THESIS = Path(__file__).parents[2] / "data" / "thesis"
AIR = Bypass(o2_volts=2.9, co2_volts=0.05, source="test")
# At 170 L/min, 1.05 V is 0.6 % over supply: 1.02 L/min of CO₂, and 306 kcal/h.
RIG = {"flow": {"value": 170, "unit": "slpm"}, "humidity": {"percent": 0}, "subject": {"age": 20}}
RIG_TOML = """[subject]
age = 20
[flow]
value = 170
unit = "slpm"
temperature_c = 21.11
[calibration.before]
co2_volts = 0.05
o2_volts = 2.9
"""


def write(name, text):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return Path(name)


def write_columns(name, **columns):
    np.savetxt(name, np.column_stack(list(columns.values())), "%.6f", ",", header=",".join(columns), comments="")
    return Path(name)


def level(volts, seconds, rate_hz=100, seed=0):
    """Each second's level with a little noise; `volts` is one level or one a second."""
    levels = np.repeat(np.broadcast_to(volts, seconds), rate_hz)
    return levels + np.random.default_rng(seed).normal(0, 0.002, len(levels))


def pulses(bpm, seconds):
    phase = np.cumsum(np.repeat(np.broadcast_to(bpm, seconds), 100) / 6000)
    volts = np.full(seconds * 100 + 5, 1.2)
    for beat in np.flatnonzero(np.diff(np.floor(phase))):
        volts[beat : beat + 5] = 2.6
    return volts[: seconds * 100]


def rig_log(name, seconds, co2=1.05, bpm=100):
    return write_columns(name, time_s=np.arange(seconds * 100) / 100, co2=level(co2, seconds), hr=pulses(bpm, seconds))


def rows_of(settings=None, events=(), rate_hz=100, baseline=None, **channels):
    config = config_of(RIG | (settings or {}))
    engine = Engine(Timeline(config, events), baseline or Baseline(AIR), list(channels), rate_hz)
    return joined(engine.feed(Block(0, np.column_stack(list(channels.values())))))


def capnogram(rate_hz, count=20, trough=4.0, peak=40.0, change=None):
    """Breaths of 4 s. Each inspiration starts at 2 s, falls for 0.2 s and ends 1.6 s after its start."""
    times, values = [], []
    for index in range(count):
        corners = [(0, peak - 2), (2, peak), (2.2, trough), (3.6, trough), (3.8, peak - 3)]
        for time_s, mmhg in change[index] if change and index in change else corners:
            times.append(4 * index + time_s)
            values.append(mmhg)
    time_s = np.arange((4 * count + 1) * rate_hz) / rate_hz
    return time_s, np.interp(time_s, times, values)


def ramp_test(vt1_share=0.55, vt2_share=0.8, seed=0, noise=0.02, **more):
    """3 min of rest, a 12 min ramp from 0.8 to 3.8 L/min with two known breaks, and 2 min of recovery."""
    time_s, random = np.arange(2.5, 1020, 2.5), np.random.default_rng(seed)
    vo2 = np.interp(time_s, [180, 900, 1020], [0.8, 3.8, 1.2])
    vt1, vt2 = 0.8 + 3 * vt1_share, 0.8 + 3 * vt2_share
    vco2 = 0.88 * vo2 + 0.45 * np.maximum(vo2 - vt1, 0)
    ve = 25 * vco2 + 30 * np.maximum(vo2 - vt2, 0)
    breath = 1 + random.normal(0, noise, len(time_s))
    gases = {
        name: v * breath * (1 + random.normal(0, noise / 2, len(time_s)))
        for name, v in (("vo2_l_min", vo2), ("vco2_l_min", vco2), ("ve_l_min", ve))
    }
    return write_columns(
        "ramp.csv", time_s=time_s, **gases, hr_bpm=50 + 36 * vo2, **{k: f(time_s) for k, f in more.items()}
    )


def open_recording(path, *more, **options):
    return sources.open_recording(path, HEADINGS, *more, **options)


def ecg(bpm, seconds, rate_hz, seed=0):
    """P, QRS and T waves on a wandering baseline, with noise and a little variation from beat to beat."""
    time_s, random = np.arange(seconds * rate_hz) / rate_hz, np.random.default_rng(seed)
    beats_s = np.cumsum(60 / bpm * random.normal(1, 0.02, round(seconds * bpm / 60) + 20)) - 2
    since_s = time_s - beats_s[np.searchsorted(beats_s, time_s + 0.3 * 60 / bpm) - 1]
    waves = ((-0.2 * 60 / bpm, 0.025, 0.1), (0, 0.01, 1), (0.025, 0.01, -0.25), (0.3 * 60 / bpm, 0.05, 0.3))
    volts = sum(height * np.exp(-(((since_s - at_s) / width_s) ** 2) / 2) for at_s, width_s, height in waves)
    return volts + 0.2 * np.sin(time_s) + random.normal(0, 0.02, len(time_s))
