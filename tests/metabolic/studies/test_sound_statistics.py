"""Comparisons, repeats and uptake, where an easy answer would be wrong."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from acquisition.errors import InputError
from calibration import agreement
from metabolic.studies.comparison.alignment import Match, match_hearts, match_workloads
from tests.support.signals import RIG_TOML, level, rig_log, write, write_columns

WALK = np.repeat([120.0, 300, 420, 200], [300, 400, 250, 350])


def lagged(values, lag_s=15):
    return lfilter([1 / lag_s], [1, 1 / lag_s - 1], values - values[0]) + values[0]


@pytest.mark.parametrize("offset_s", [0, 700, 2400, 5000])
def test_an_offset_of_any_size_is_found(offset_s):
    cart = np.concatenate([np.full(offset_s, 120), WALK, np.full(100, 200)])
    assert match_workloads(lagged(WALK), lagged(cart)).shift_s == offset_s


@pytest.mark.parametrize(
    ("rig", "cart", "reason"),
    [
        (np.repeat([120.0, 250, 330, 420], 400), np.linspace(100, 480, 1500), "broad|edge"),
        (WALK, np.tile(WALK, 2), "more than one"),
        (WALK[:900], WALK[370:], "edge|does not follow"),
        (WALK[:100], WALK, "less than 120 s"),
        (WALK, 3 * WALK, "hardly one person"),
        (WALK, 200 + 50 * np.sin(np.arange(1300) / 20), "does not follow"),
    ],
)
def test_a_match_that_proves_nothing_is_refused(rig, cart, reason):
    with pytest.raises(InputError, match=reason):
        match_workloads(lagged(rig), lagged(cart))


@pytest.mark.parametrize(("noisier", "refused"), [(1.25, True), (1.8, False)])
def test_a_second_offset_is_a_rival_if_it_leaves_under_twice_the_variance(noisier, refused):
    noise = np.random.default_rng(0).normal(0, 40, len(WALK))
    cart = np.concatenate([np.full(100, 120), WALK + noise, WALK + noisier * noise, np.full(100, 200)])
    if refused:
        with pytest.raises(InputError, match="more than one"):
            match_workloads(WALK, cart)
    else:
        assert match_workloads(WALK, cart).shift_s == 100


def test_heart_rates_that_do_not_follow_each_other_get_no_offset_of_their_own():
    bpm, gas = 60 + lagged(WALK) / 5, Match(shift_s=-30, r=0.99)
    assert match_hearts(bpm, bpm, gas).shift_s == 0
    assert match_hearts(bpm, 100 + 10 * np.sin(np.arange(1300) / 20), gas) is None


def staged(more=""):
    stages = "".join(f'[[stages]]\nname = "s{at_s}"\nstart_s = {at_s}\n' for at_s in (0, 300, 700, 950))
    return write("rig.toml", f"{RIG_TOML}[estimates]\nstage_window_s = 100\n{more}\n{stages}")


@pytest.fixture
def together():
    """The gas reaches the rig 60 s after the cart has it, and the cart's clock is 200 s ahead."""
    kcal_h, bpm = lagged(WALK), 60 + lagged(WALK) / 5
    rig_log("run.csv", 1300, 0.05 + np.r_[np.full(60, 120), kcal_h[:-60]] / 306, bpm)
    write_columns(
        "cart.csv", time_s=200 + np.arange(1300.0), vo2_l_min=kcal_h / 300, vco2_l_min=kcal_h / 300, hr_bpm=bpm
    )
    return "run.csv", "--control", "cart.csv", "--simultaneous"


def test_heart_rate_is_not_given_the_delay_of_the_gas(cli, together):
    (found,) = cli("compare", *together, "--config", staged(), "--json", "--report", "c.html").json["alignments"]
    assert (found["offset_s"], found["hr_offset_s"]) == pytest.approx((140, 200), abs=6)
    assert "cart.csv over the session" in Path("c.html").read_text(encoding="utf-8")


def test_saved_pairs_keep_their_rer(cli, together):
    cli("compare", *together, "--config", staged("assumed_rer = 0.85"), "--out", "pairs.csv", "--save", "direct.json")
    cli("compare", "pairs.csv", "--save", "again.json")
    direct, again = (cli("inspect", name, "--json").json["settings"] for name in ("direct.json", "again.json"))
    assert (again["assumed_rer"], again["slope"]) == (0.85, pytest.approx(direct["slope"]))


def test_no_fit_uses_a_doubtful_stage(cli, together):
    volts = np.r_[np.full(950, 1.05), np.full(350, 5.0)]
    write_columns("run.csv", time_s=np.arange(13000) / 10, co2=np.minimum(5, level(volts, 1300, 10)))
    found = cli("compare", "run.csv", "--control", "cart.csv", "--offset", 200, "--config", staged(), "--json").json
    assert found["methods"]["co2"]["n"] == 3
    table = "subject,stage,co2_kcal_h,control_kcal_h,doubtful\na,1,100,80,0\na,2,200,160,0\na,3,50,400,1\n"
    fits = cli("compare", write("pairs.csv", table), "--json").json["calibrations"]
    assert fits["gain"]["slope"] == pytest.approx(0.8) and "within one session" in fits["personal"]["caveat"]


def test_the_limits_intervals_hold_the_truth_19_times_in_20():
    random, subjects, held = np.random.default_rng(0), np.repeat(np.arange(8), 4), np.zeros(3)
    for _ in range(400):
        limits = agreement.bland_altman(10 + random.normal(0, 3, 8)[subjects] + random.normal(0, 4, 32), subjects)
        intervals = zip((10, 10 - 9.8, 10 + 9.8), (limits.bias_ci95, limits.lower_ci95, limits.upper_ci95), strict=True)
        held += [low < true < high for true, (low, high) in intervals]
    assert held / 400 == pytest.approx([0.955] * 3, abs=0.03)


def test_ratio_limits_by_hand():
    control, people = np.array([100.0, 200, 400]), np.array(["a", "b", "c"])
    limits = agreement.ratio_limits(control * [1, 1.1, 1.21], control, people)
    assert (limits.lower, limits.bias, limits.upper) == pytest.approx((1.1**-0.96, 1.1, 1.1**2.96))
    assert "above zero" in agreement.ratio_limits(control - 100, control, people).reason


def test_repeats_with_no_cv_fail_and_each_stage_has_its_own_icc(cli):
    def table(rows):
        return write(
            "runs.csv", "subject,session,stage,co2_kcal_h\n" + "".join(f"{','.join(map(str, row))}\n" for row in rows)
        )

    rows = [
        ("a", run, stage, value + run)
        for run in (1, 2)
        for stage, value in (("rest", -20), ("walk", 300), ("run", 600))
    ]
    outcome = cli("check", "repeatability", table(rows))
    assert outcome.code == 1 and "no CV" in outcome.out
    # Three people who swap places within each stage: between them 0, between runs 0, residual 200. So −200 / (200 −
    # 133).
    rows = [
        (who, run, stage, base + 10 * side * step)
        for stage, base in (("walk", 300), ("run", 600))
        for who, step in zip("abc", (-1, 0, 1), strict=True)
        for run, side in ((1, 1), (2, -1))
    ]
    found = cli("check", "repeatability", table(rows), "--json").json["methods"]["co2"]
    assert found["icc"] > 0.99 and found["stages"]["walk"]["icc"] == pytest.approx(-3)


@pytest.mark.parametrize("inspired", [0.3, 0.6, 1.0])
def test_uptake_on_enriched_gas_matches_a_count_of_moles(cli, inspired):
    taken_mol_s, breathed_mol_s = 1 / 22.392 / 60, 25 / 22.4 / 60  # 1 L/min of O₂ from 25 L/min
    out = {
        32.0: inspired * breathed_mol_s - taken_mol_s,
        44.0: 0.9 * taken_mol_s,
        28.16: (1 - inspired) * breathed_mol_s,
    }
    dry_mol_s = sum(out.values())
    flow_g_s = sum(g_mol * mol_s for g_mol, mol_s in out.items()) + 18 * dry_mol_s * 47 / 713
    same = np.ones(600)
    columns = {
        "flow_g_s": flow_g_s * same,
        "o2_percent": 100 * out[32.0] / dry_mol_s * same,
        "fio2_percent": 100 * inspired * same,
    }
    outcome = cli("uptake", write_columns("mask.csv", time_s=np.arange(600) / 10, **columns), "--dry-o2", "--json")
    assert outcome.json["vo2_l_min"] == pytest.approx(1, abs=0.005) and "RQ" in outcome.err
