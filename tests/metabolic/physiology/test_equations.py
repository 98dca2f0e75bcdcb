import numpy as np
import pandas as pd
import pytest

from metabolic.physiology import equations
from tests.support.signals import THESIS

ROWS = pd.read_csv(THESIS / "validation.csv").merge(pd.read_csv(THESIS / "subjects.csv"))
MPH = {"rest": 0, "slow": 3.0, "medium": 3.7, "fast": 4.4}


def test_the_published_pandolf_column_comes_back_with_the_thesis_grade():
    for row in ROWS.itertuples():
        found = equations.pandolf_kcal_h(row.mass_kg, 2.7, MPH[row.stage] * 0.44704, 0.01, 1)
        assert found == pytest.approx(row.pandolf_kcal_h, rel=0.05)


def test_pandolf_takes_grade_in_percent_and_refuses_downhill():
    # 105 + 70 × (1.5 + 0.35 × 10) = 455 W
    assert equations.pandolf_kcal_h(70, 0, 1, 10, 1) == pytest.approx(455 * 0.8604, rel=1e-4)
    assert np.isnan(equations.pandolf_kcal_h(70, 0, 1, -2, 1))


def test_the_published_heart_rate_column_comes_back_for_all_but_m4():
    def error(row):
        vo2 = equations.hr_vo2_l_min(row.hr_bpm, row.resting_hr_bpm, row.age, equations.vo2_max_l_min(row.sex, row.age))
        return abs(300 * vo2 - row.hr_kcal_h)

    assert {row.subject for row in ROWS.itertuples() if error(row) > 5} == {"M4"}


@pytest.mark.parametrize(("percent", "pressure_mmhg"), [(1.6, 982), (2.1, 760), (8.5, 222)])
def test_nasas_three_conditions_give_15_mmhg(percent, pressure_mmhg):
    assert equations.inspired_pco2_mmhg(percent / 100, pressure_mmhg) == pytest.approx(15, abs=0.2)


def test_constants_against_tables():
    assert equations.saturation_kpa(25) == pytest.approx(3.170, abs=0.003)
    assert equations.bmr_kcal_h("female", 24, 60) == pytest.approx((0.062 * 60 + 2.036) * 239.006 / 24, rel=1e-4)
    assert equations.suit_pressure_kpa(101.325, 7, 21) == pytest.approx(190.8, abs=0.1)


@pytest.mark.parametrize(
    ("sex", "age", "mj_day"),
    [
        ("male", 15, 7.934),
        ("male", 45, 7.013),
        ("male", 65, 5.889),
        ("female", 15, 6.818),
        ("female", 45, 5.918),
        ("female", 65, 5.415),
    ],
)
def test_schofields_rates_for_70_kg(sex, age, mj_day):
    assert equations.bmr_kcal_h(sex, age, 70) == pytest.approx(mj_day * 239.006 / 24, rel=1e-4)
