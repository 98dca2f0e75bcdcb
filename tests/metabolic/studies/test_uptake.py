import numpy as np
import pytest

from metabolic.physiology.mask import instrument_corrected_l_min
from tests.support.signals import write_columns

WATER_MMHG = {0: 4.58, 10: 9.21, 25: 23.76}


def mask(vo2_l_min, rq, dew_point_c, pressure_mmhg=760, dry=False, period_s=3.7):
    """Count the moles of each gas, breath by breath. Returns the file and the uptake that it holds."""
    random, flow, o2, used_mol = np.random.default_rng(1), [], [], 0.0
    for _ in range(60):
        samples = round(period_s * 100 * random.uniform(0.9, 1.1))
        taken = vo2_l_min / 22.414 * samples / 6000
        inspired = taken / 0.045
        out = {32.0: 0.2095 * inspired - taken, 44.01: 0.0004 * inspired + rq * taken, 28.155: 0.7901 * inspired}
        dry_mol = sum(out.values())
        out[18.015] = dry_mol * 47 / (pressure_mmhg - 47)
        shape = np.r_[np.zeros(samples // 2), np.sin(np.linspace(0, np.pi, samples - samples // 2))]
        flow += list(sum(weight * mol for weight, mol in out.items()) * shape / shape.sum() * 100)
        o2 += [100 * out[32.0] / (dry_mol if dry else sum(out.values()))] * samples
        used_mol += taken
    inspired_percent = np.full(len(flow), 20.95 * (1 if dry else 1 - WATER_MMHG[dew_point_c] / pressure_mmhg))
    path = write_columns(
        "mask.csv", time_s=np.arange(len(flow)) / 100, flow_g_s=flow, o2_percent=o2, fio2_percent=inspired_percent
    )
    return path, used_mol * 22.414 / (len(flow) / 6000)


@pytest.mark.parametrize("mode", ["window", "minutes", "breaths"])
@pytest.mark.parametrize(
    ("vo2", "rq", "dew_point_c", "pressure_mmhg", "dry"),
    [(0.3, 0.8, 0, 760, False), (1.5, 0.9, 25, 620, False), (3.0, 1.0, 10, 760, True)],
)
def test_against_a_breath_by_breath_mole_balance(cli, mode, vo2, rq, dew_point_c, pressure_mmhg, dry):
    path, true_l_min = mask(vo2, rq, dew_point_c, pressure_mmhg, dry)
    conditions = "--dew-point-c", dew_point_c, "--pressure-mmhg", pressure_mmhg, *(["--dry-o2"] * dry)
    found = cli("uptake", path, "--mode", mode, *conditions, "--json").json
    assert found["vo2_l_min"] == pytest.approx(true_l_min, rel=0.04)
    assert [period["vo2_l_min"] for period in found["periods"]] == pytest.approx(
        [true_l_min] * (1 if mode == "window" else 3), rel=0.05
    )


def test_the_modes_periods(cli):
    path, _ = mask(1.0, 0.9, 10)

    def lengths(*more):
        return [p["end_s"] - p["start_s"] for p in cli("uptake", path, *more, "--json").json["periods"]]

    assert lengths("--from", 10, "--to", 40) == [30]
    assert lengths("--mode", "minutes") == [60] * 3
    assert all(60 < length < 64.1 for length in lengths("--mode", "breaths"))
    assert cli("uptake", path, "--mode", "minutes", "--to", 30).refused("no whole minute")
    assert cli("uptake", path, "--unit", "flow=kg/s").refused("not a person's breathing")
    assert cli("inspect", path, "--json").json["format"] == "mask recording"


def test_the_instruments_corrections():
    assert [instrument_corrected_l_min(x) for x in (0.3, 0.6, 1.0, 2.0)] == pytest.approx([0.30833, 0.6, 1.0, 2.108])


def test_slpm_is_at_0_c_until_the_standard_is_stated(cli):
    path = write_columns("mask.csv", time_s=np.arange(50) / 10, flow_slpm=np.full(50, 30), o2_percent=np.full(50, 15))
    assumed, stated = cli("uptake", path, "--json"), cli("uptake", path, "--standard-c", 21.11, "--json")
    assert "--standard-c" in assumed.err and not stated.err
    assert stated.json["vo2_l_min"] / assumed.json["vo2_l_min"] == pytest.approx(273.15 / 294.26)
