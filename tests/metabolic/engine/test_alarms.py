import numpy as np
import pytest

from metabolic.engine.alarms import Alarms
from metabolic.engine.registry import config_of
from metabolic.engine.rows import as_dicts
from tests.support.signals import RIG, capnogram, level, pulses, rows_of


def changes(rows, name):
    """For a subject of 20: caution at 150 bpm, stop at 170."""
    alarms = Alarms(config_of(RIG), "co2_calibrated")
    return [(second, c.on) for second, row in enumerate(rows) for c in alarms.step(row) if c.alarm.name == name]


def heart(*rates):
    return [{} if bpm is None else {"hr_live_bpm": bpm} for bpm in rates]


def test_caution_does_not_flicker_at_its_limit():
    assert changes(heart(*[151] * 3, *[149, 151] * 50, *[146] * 10), "hr_caution") == [(2, True), (112, False)]


def test_stop_needs_more_than_two_minutes_and_forgives_a_blip():
    assert changes(heart(*[171] * 120, *[160] * 40, *[171] * 100), "hr_stop") == []
    assert changes(heart(*[171] * 100, 169, *[171] * 30), "hr_stop") == [(121, True)]


def test_losing_the_signal_does_not_clear_an_alarm():
    assert changes(heart(*[160] * 5, *[None] * 60), "hr_caution") == [(2, True)]
    for dead_volts in (0.0, 0.05, 5.0):
        rows = as_dicts(rows_of(co2=level([3.6] * 10 + [dead_volts] * 60, 70)))
        assert changes(rows, "suit_co2") == [(2, True)]


@pytest.mark.parametrize(
    ("name", "signals"),
    [
        ("co2_unplugged", {"co2": level(0, 60)}),
        ("co2_clipped", {"co2": level(5, 60)}),
        ("co2_flat", {"co2": np.ones(6000)}),
        ("o2_unplugged", {"o2": level(1.4, 60)}),
        ("no_heartbeat", {"heart": level(1.2, 60)}),
        ("low_flow", {"settings": {"flow": {"value": 3}}}),
    ],
)
def test_each_fault_raises_its_alarm_and_a_sound_rig_none(name, signals):
    sound = {"o2": level(2.9 * 0.97, 60), "co2": level(1.05, 60), "heart": pulses(100, 60)}
    assert changes(as_dicts(rows_of(**sound)), name) == []
    assert [on for _, on in changes(as_dicts(rows_of(**sound | signals)), name)] == [True]


def test_a_silent_mouth_probe_raises_its_alarm():
    probe = {"sensors": {"mouth_co2": {"percent_per_volt": 2}}}
    breathing = capnogram(50)[1] / 15.2
    assert changes(as_dicts(rows_of(probe, rate_hz=50, mouth_co2=breathing)), "no_breath") == []
    rows = as_dicts(rows_of(probe, rate_hz=50, mouth_co2=np.r_[breathing, np.zeros(1500)]))
    # The last inspiration ends at 79.6 s, and 20 s may pass without one.
    assert changes(rows, "no_breath") == [(pytest.approx(100, abs=1), True)]


@pytest.mark.parametrize(("mmhg", "raised"), [(14.9, []), (15.1, [(2, True)])])
def test_the_in_suit_co2_alarm_comes_on_at_its_limit(mmhg, raised):
    assert changes([{"suit_co2_mmhg": mmhg}] * 10, "suit_co2") == raised


@pytest.mark.parametrize(
    ("name", "column", "within", "past", "at_s"),
    [("inspired_co2", "pico2_mmhg", 14.9, 15.1, 9), ("hr_low", "hr_live_bpm", 40.5, 39.5, 4)],
)
def test_inspired_co2_and_a_slow_heart_alarm_at_their_limits(name, column, within, past, at_s):
    assert changes([{column: within}] * 20, name) == []
    assert changes([{column: past}] * 20, name) == [(at_s, True)]


def test_low_o2_clears_only_2_mmhg_above_its_limit():
    rows = [{"suit_o2_mmhg": mmhg} for mmhg in [122.5] * 10 + [121.5] * 3 + [123.5] * 30 + [124.5] * 45]
    assert changes(rows, "low_o2") == [(12, True), (87, False)]
