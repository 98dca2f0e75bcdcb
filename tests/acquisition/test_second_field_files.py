"""Layouts that real loggers and watches write. The right answers are those of the files' own README."""

import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import metabolic
from acquisition.carts import read_cart
from acquisition.watches import read_heart
from tests.support.signals import write

pytestmark = pytest.mark.usefixtures("notices")
HEART = (
    "stray_times.fit clock_set_back.fit relative_time.fit swim_beats.fit swim_beats_and_wrist.fit hr.tcx.gz hr.fit.gz"
)
HEART += " hr.gpx hr_gpxdata.gpx rr_with_clock.csv"


@pytest.fixture
def there(shared, monkeypatch):
    monkeypatch.chdir(shared / "field2")


@pytest.mark.parametrize(
    ("words", "name", "mean", "duration_s"),
    [
        *((file, "hr_bpm", 120, 119) for file in HEART.split()),
        ("stray_last_row.xlsx", "vo2_l_min", 1.5, 200),
        ("ppm_no_unit.csv --unit co2=ppm", "co2_percent", 0.08, None),
        ("li7000.txt --column co2=2", "co2_percent", 0.06, 60),
        ("li7000_near_zero.txt --column co2=2", "co2_percent", 0.0004, 60),
        ("li7000_two_a_second.txt --column co2=2", "co2_percent", 0.06, 60),
        *((file, "co2_volts", 1.5, 80) for file in ("paused.lvm", "paused_labchart.txt", "paused_labchart_timed.txt")),
        ("serial_status_above.txt --column co2=ppm --column time=millis", "co2_percent", 0.08, 300),
        ("serial_status_below.txt", "co2_percent", 0.08, 300),
        ("serial_restart.txt", "co2_percent", 0.08, 310),
    ],
)
def test_each_file_gives_its_answer(cli, there, words, name, mean, duration_s):
    found = cli("inspect", *words.split(), "--json").json
    assert found["means"][name] == pytest.approx(mean, rel=0.016)
    assert duration_s is None or found["duration_s"] == pytest.approx(duration_s, abs=1)


@pytest.mark.parametrize(
    ("words", "name", "value"),
    [
        ("co2_4_percent.csv --config flow.toml", "suit_co2_mmhg", 30.4),
        ("co2_10000_ppm.csv --config altitude.toml", "suit_co2_mmhg", 6.30),
        ("run_with_humidity.csv --config humidity.toml --before bypass_no_humidity.csv", "suit_co2_mmhg", 7.6),
        ("co2_10000_ppm.csv --heart rr_ms.txt --heart-offset 0", "hr_bpm", 120),
        ("co2_10000_ppm.csv --heart rr_seconds.txt --heart-offset 0", "hr_bpm", 120),
        ("co2_10000_ppm.csv --heart heart_two_people.csv --column hr=tender", "hr_bpm", 70),
        ("co2_10000_ppm.csv --heart heart_two_people.csv --column heart=diver", "hr_bpm", 120),
        ("run_iso.csv --heart heart_iso.csv", "hr_bpm", 140),
    ],
)
def test_each_run_gives_its_answer(cli, there, words, name, value):
    assert cli("analyze", *words.split(), "--json").json["stages"][0][name] == pytest.approx(value, rel=0.01)


def test_the_questions_lead_somewhere(cli, there):
    assert '"Visit 1"' in cli("inspect", "two_visits.xlsx").err
    assert cli("inspect", "two_visits.xlsx", "--column", "sheet=visit 1", "--json").json["means"][
        "vo2_l_min"
    ] == pytest.approx(1)
    assert cli("inspect", "two_visits.xlsx", "--column", "sheet=3").refused("Visit 1, Visit 2")
    assert cli("inspect", "ppm_no_unit.csv").refused("--unit co2=ppm")
    assert cli("inspect", "serial_status_above.txt").refused('"millis"', '"ppm"')


def means_of(text, **hints):
    return metabolic.inspect(write("log.csv", text), **hints).summary.means


def test_no_column_is_taken_for_volts_against_the_evidence(cli):
    assert means_of("time,CO2 (ppm),humidity\n0,800,8\n1,800,8\n")["humidity_percent"] == 8
    assert means_of("time,CO2 (V),RH\n0,1,45\n1,1,45\n")["humidity_percent"] == 45
    assert means_of("time,co2,humidity\n0,1,2\n1,1,2\n")["humidity_volts"] == 2
    assert cli("inspect", write("mg.csv", "time,CO2B mg/m3\n0,4\n1,4\n"), "--column", "co2=2").refused("not in a unit")


@settings(max_examples=30)
@given(
    st.lists(st.integers(0, 59), max_size=4), st.sampled_from(["Ready", "CO2 sensor found", "time (s),CO2 (ppm),T (C)"])
)
def test_no_row_is_lost_wherever_a_logger_talks(places, said):
    lines = [f"{said}\n" * places.count(row) + f"{5 * row},{800 + row},22\n" for row in range(60)]
    assert means_of("time (s),CO2 (ppm),T (C)\n" + "".join(lines))["co2_percent"] == pytest.approx(0.08295)


@given(st.integers(2, 10), st.integers(0, 9))
def test_rows_under_whole_seconds_keep_their_order_and_their_number(per_second, missed):
    lines = [f"10:00:{row // per_second:02},{row}\n" for row in range(missed % per_second, 30 * per_second)]
    found = metabolic.inspect(write("log.csv", "time,CO2 (ppm)\n" + "".join(lines))).summary
    assert (found.rate_hz, found.duration_s) == (per_second, pytest.approx(len(lines) / per_second))


def clock(seconds):
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


@settings(max_examples=30)
@given(st.one_of(st.integers(720, 4 * 3600), st.integers(86_400 - 700, 86_399)))
def test_a_cart_at_night_is_counted_from_its_first_row(start_s):
    rows = "".join(f"{clock(start_s + 3 * row)},1.5,1.3\n" for row in range(200))
    assert read_cart(write("cart.csv", f"time,VO2 (L/min),VCO2 (L/min)\n{rows}")).time_s[[0, -1]].tolist() == [0, 597]


@pytest.mark.parametrize(
    ("heading", "start_s", "of_day_s"), [("time", 20, 20), ("time", 1, None), ("time of day", 0, 0)]
)
def test_a_watch_just_after_midnight(heading, start_s, of_day_s):
    rows = "".join(f"{clock(start_s + row)},100\n" for row in range(60))
    assert read_heart(write("watch.csv", f"{heading},hr\n{rows}")).time_of_day_s == of_day_s


def track(times_s):
    points = (
        f"<trkpt><time>2020-01-02T{clock(36_000 + s)}Z</time><extensions><hr>99</hr></extensions></trkpt>"
        for s in times_s
    )
    return write("track.gpx.gz", gzip.compress(f"<gpx><trk>{''.join(points)}</trk></gpx>".encode()))


def test_a_pause_stays_a_pause_and_an_odd_jump_back_is_refused():
    assert read_heart(track([*range(100), *range(2000, 2100)])).time_s[-1] == 2099
    assert np.diff(read_heart(track([*range(50), 9000, *range(50, 100)])).time_s).max() == 1
    with pytest.raises(metabolic.InputError, match="goes back by 12 min"):
        read_heart(track([*range(800), *range(80, 200)]))
