import numpy as np
import pytest

from metabolic.analysis.whole import excesses_of, time_at_levels, whole_of
from metabolic.engine.registry import config_of
from tests.support.signals import RIG, level, pulses, rows_of


def rows_with(kcal_h):
    rows = rows_of(co2=level(1.05, len(kcal_h)))
    return rows | {"workload_kcal_h": np.array(kcal_h, dtype=float)}


def test_the_peak_is_the_highest_minute():
    assert whole_of(rows_with([200] * 100 + [800] * 15 + [200] * 100)).peak_kcal_h == pytest.approx(350)


def test_the_last_level_has_no_top():
    *_, last = time_at_levels(rows_with([750] * 3 + [850] * 4 + [1400] * 5))
    assert (last.from_kcal_h, last.to_kcal_h, last.seconds) == (800, np.inf, 9)


def test_a_doubtful_heart_rate_is_no_peak_but_counts_toward_a_limit_and_says_so():
    rows = rows_of(heart=pulses(120, 60))
    rows["hr_live_bpm"][30:40], rows["hr_live_bpm"][50:53] = 220, 175
    rows["_flag_beats_missed"][30:40] = True
    stop = next(excess for excess in excesses_of(rows, config_of(RIG)) if excess.limit.name == "hr_stop")
    assert (whole_of(rows).peak_hr_bpm, stop.seconds, stop.doubtful_s) == (175, 13, 10)
