"""Layouts that real instruments write, with invented values: V̇O₂ rises from 1.0 to 2.1 L/min, so its mean is 1.55."""

import os
import struct
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from fitdecode.utils import compute_crc
from hypothesis import given, settings
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter

from acquisition.blocks import gather
from acquisition.errors import InputError
from acquisition.notices import collecting
from acquisition.session.file import Session
from acquisition.tables import NO_HINTS, decoding
from metabolic.studies.inspection import inspect_file
from tests.support.signals import RIG_TOML, level, open_recording, write, write_columns

VO2 = [1 + i / 10 for i in range(12)]


def table(head, row, tail=""):
    return head + "\n" + "".join(f"{row(i + 1, v)}\n" for i, v in enumerate(VO2)) + tail


CARTS = {
    "per kg first": (
        table("Time,VO2,VO2,VCO2", lambda i, v: f"0:{4 * i:02},{v * 14:.1f},{v * 1000:.0f},{v * 900:.0f}"),
        48,
        {},
        "column 3",
    ),
    "numbered by R": (
        table("t,VO2...2,VO2...3,VCO2", lambda i, v: f"{5 * i},{v * 14:.1f},{v * 1000:.0f},{v * 900:.0f}"),
        60,
        {},
        "mL/min",
    ),
    "tagged": (
        table("secs,VO2_I,VE_I,VCO2", lambda i, v: f"{5 * i},{v * 1000:.0f},{v * 20:.0f},0"),
        60,
        {"ve_l_min": 31},
        "VCO2",
    ),
    "units run in": (table("TimeSec,VO2mlmin", lambda i, v: f"{5 * i},{v * 1000:.0f}"), 60, {}, ""),
    "minutes and ratios": (
        table("TIME,VO2,VE,VE/,VE/", lambda i, v: f"{i / 4},{v},{v * 20:.0f},25,28"),
        180,
        {"ve_l_min": 31},
        "minutes",
    ),
    "days": (table("time,VO2 L/min", lambda i, v: f"{5 * i / 86400:.10f},{v}"), 60, {}, "days"),
    "mm:ss as hh:mm": (table("time,VO2 L/min", lambda i, v: f"{i // 2}:{i % 2 * 30:02}:00,{v}"), 360, {}, "mm:ss"),
    "unknown time name": (
        table("ID,Uhr,vo2_L,hr", lambda i, v: f"1,0:00:{3 * i:02},{v},100"),
        36,
        {"hr_bpm": 100},
        "taken as the time",
    ),
    "closing rows": (
        table("t,VO2 (L/min)", lambda i, v: f"00:00:{3 * i:02},{v}", "00:00:00,0\n00:00:00,0\n"),
        36,
        {},
        "closing",
    ),
    "STPD only": (
        table("TIME,VO2,VE\n,STPD,STPD\nmin,L/min,L/min", lambda i, v: f"{i},{v},20"),
        720,
        {"ve_l_min": 24.2},
        "STPD",
    ),
    "STPD first": (
        table("TIME,VO2,VE,VE\n,STPD,STPD,BTPS\nmin,L/min,L/min,L/min", lambda i, v: f"{i},{v},20,25"),
        720,
        {"ve_l_min": 25},
        "",
    ),
    "split headings": (
        table("TIME,VO2,WorkR,TM,TM\n,STPD,,SPD,GRD\nmin,L/min,W,mph,%Grd", lambda i, v: f"{i},{v},80,5,3"),
        720,
        {"load_w": 80, "speed_m_s": 2.2352, "grade_percent": 3},
        "",
    ),
    "COSMED treadmill": (
        table("t,VO2,Load1,Load2\ns,L/min,Kmh,%", lambda i, v: f"{5 * i},{v},9,2"),
        60,
        {"speed_m_s": 2.5, "grade_percent": 2, "load_w": None},
        "",
    ),
    "bare speed": (
        table("time_s,VO2 L/min,speed", lambda i, v: f"{5 * i},{v},4"),
        60,
        {"speed_m_s": None},
        "--unit speed=",
    ),
    "foreign load": (
        table("time_s,VO2 L/min,Load (kpm)", lambda i, v: f"{5 * i},{v},600"),
        60,
        {"load_w": None},
        "left out",
    ),
    "spoilt extras": (
        table("time_s,VO2 L/min,HR,HR", lambda i, v: f"{5 * i},{v},{'off' if i == 3 else 90},95"),
        60,
        {"hr_bpm": 90},
        "line 4",
    ),
    "ZAN": (
        table(
            "[parameter]\nP=1,1000.0,Zeit\nP=2,1000.0,Vex\nP=3,1000.0,tin\nP=4,1000.0,tex\nP=5,1000.0,VO2\n[Data]",
            lambda i, v: f"B{i}=1,{3000 * i},1500,1000,2000,{v * 1000:.0f}",
        ),
        36,
        {"ve_l_min": 30},
        "",
    ),
}


@pytest.mark.parametrize("name", CARTS)
def test_a_cart_is_read_with_no_option(cli, name):
    text, duration_s, others, said = CARTS[name]
    outcome = cli("inspect", write("cart.csv", text), "--json")
    found = outcome.json
    assert (found["rows"], found["duration_s"]) == (12, pytest.approx(duration_s, abs=0.01))
    assert {key: found["means"].get(key) for key in ("vo2_l_min", *others)} == pytest.approx(
        {"vo2_l_min": 1.55} | others
    )
    assert said in outcome.err


def test_early_excel_and_text_pasted_into_one_column(cli):
    def record(kind, body):
        return struct.pack("<HH", kind, len(body)) + body

    rows = [["TIME", "VO2"], ["min", "L/min"], *([i + 1.0, v] for i, v in enumerate(VO2))]
    stream = record(9, struct.pack("<HH", 2, 0x10))
    for r, c, cell in ((r, c, cell) for r, row in enumerate(rows) for c, cell in enumerate(row)):
        place = struct.pack("<HH3x", r, c)
        stream += (
            record(4, place + bytes([len(cell)]) + cell.encode())
            if isinstance(cell, str)
            else record(3, place + struct.pack("<d", cell))
        )
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(["\t".join(map(str, row))])
    book.save("pasted.xlsx")
    for path in (write("parvo.xls", stream + record(10, b"")), "pasted.xlsx"):
        found = cli("inspect", path, "--json").json
        assert (found["duration_s"], found["means"]["vo2_l_min"]) == pytest.approx((720, 1.55))
    assert cli("inspect", write("cut.xls", stream[:-5])).refused("cut.xls", "damaged")


def test_everything_is_asked_in_one_go_and_the_advice_works(cli):
    path = write("cart.csv", table("time,VO2,HR", lambda i, v: f"{i},{v + 2:.1f},90"))
    assert cli("inspect", path).refused("--unit time=min", "--unit vo2=L/min", '1 "time", 2 "VO2", 3 "HR"')
    assert cli("inspect", path, "--unit", "time=min", "--unit", "vo2=L/min", "--json").json["duration_s"] == 720
    assert cli("analyze", path).refused("cart's export")


LVM = (
    "LabVIEW "
    "Measurement\t\nX_Columns\t{}\n***End_of_Header***\n\nY_Unit_Label\tVolts\tmV\nDelta_X\t0,25\t0,25\n***End_of_Header***\nX_Value\tO2\tCO2\tComment"
)
LABCHART = "Interval=\t250 ms\nChannelTitle=\tO2\tCO2\nUnitName=\tV\tmV\nRange=\t10.000 V\t10.000 V"
LOGS = {
    "lvm": table(
        LVM.format("One"), lambda i, v: f"{(i - 1) / 4}\t2.0\t{v * 1000:.1f}".replace(".", ",") + "\tnote" * (i == 3)
    ),
    "lvm with no times": table(
        LVM.format("No"), lambda i, v: f"\t2.0\t{v * 1000:.1f}" + "\n\nChannels\t2\nX_Value\tO2\tCO2" * (i == 6)
    ),
    "labchart": table(LABCHART, lambda i, v: f"{(i - 1) / 4}\t2.0\t{v * 1000:.1f}" + "\t#* start" * (i == 1)),
    "labchart with no times": table(LABCHART, lambda i, v: f"2.0\t{v * 1000:.1f}"),
}


@pytest.mark.parametrize("name", LOGS)
def test_formats_that_keep_their_headings_apart(cli, monkeypatch, name):
    for piece_bytes in (decoding.PIECE_BYTES, 170):
        monkeypatch.setattr(decoding, "PIECE_BYTES", piece_bytes)
        found = cli("inspect", write("log.txt", LOGS[name]), "--json").json
        assert (found["duration_s"], found["means"]) == (3, pytest.approx({"o2_volts": 2, "co2_volts": 1.55}))


def test_unnamed_channels_are_listed_and_can_be_named(cli):
    head = (
        '# OpenSignals Text File Format\n# {"x": {"sampling rate": 4, "column": ["nSeq", "O2", "A1"]}}\n# EndOfHeader'
    )
    path = write("signals.txt", table(head, lambda i, v: f"{i}\t0\t{v}\t"))
    assert cli("inspect", path).refused('4 "A1"', "--column")
    assert cli("inspect", path, "--column", "co2=A1", "--json").json["means"] == {"co2_volts": pytest.approx(1.55)}


@pytest.mark.parametrize("stamp", ["10:00:{:02}:000", '"08:00:{:02}PM Jan 02, 2020"', "2 Jan 2020 10:00:{:02}"])
def test_odd_times_and_micromoles(cli, stamp):
    path = write(
        "log.csv", table("CO2\nTime,CO2 (mmol/m^3),CO2 (umol/mol)", lambda i, v: f"{stamp.format(4 * i)},13.5,400")
    )
    found = cli("inspect", path, "--json").json
    assert (found["duration_s"], found["means"]) == (48, {"co2_percent": pytest.approx(0.04)})


def test_percent_with_no_unit_is_never_volts_in_silence(cli):
    def log(head, cells):
        return write("log.csv", table(f"Seconds,{head}", lambda i, v: f"{i},{cells}"))

    assert cli("inspect", log("O2,CO2", "20.9,0.5"), "--json").json["means"] == pytest.approx(
        {"o2_percent": 20.9, "co2_percent": 0.5}
    )
    assert "volts are assumed" in cli("inspect", log("CO2,BP", "0.5,99.1")).err
    assert not cli("inspect", log("O2,CO2", "2.9,0.5")).err
    path = log("O2,CO2,FlowRate", "-0.02,0.5,150")
    assert cli("inspect", path).refused("--unit o2=percent --unit co2=percent")
    assert (
        cli("inspect", path, "--unit", "o2=percent", "--unit", "co2=percent", "--json").json["means"]["co2_percent"]
        == 0.5
    )


@pytest.mark.parametrize("late", [{"wf_start_time": np.datetime64("2020-01-02T10:00:03")}, {"wf_start_offset": 3.0}])
def test_a_tdms_channel_that_starts_late_is_shifted(late, notices):
    start = {"wf_increment": 0.5, "wf_start_time": np.datetime64("2020-01-02T10:00:00")}
    with TdmsWriter("run.tdms") as writer:
        writer.write_segment(
            [ChannelObject("g", "O2", np.full(8, 2.0), start), ChannelObject("g", "CO2", np.ones(4), start | late)]
        )
    volts = gather(open_recording(Path("run.tdms")).blocks(), [0, 1])
    np.testing.assert_array_equal(volts.T, [[2] * 8 + [np.nan] * 2, [np.nan] * 6 + [1] * 4])


def fit_file(samples):
    epoch = datetime(1989, 12, 31, tzinfo=UTC)
    body = struct.pack("<BBBHB6B", 0x40, 0, 0, 20, 2, 253, 4, 0x86, 3, 1, 2)
    body += b"".join(struct.pack("<BIB", 0, round((moment - epoch).total_seconds()), bpm) for moment, bpm in samples)
    whole = struct.pack("<BBHI4s", 12, 16, 2000, len(body), b".FIT") + body
    return whole + struct.pack("<H", compute_crc(whole))


def tcx_file(samples):
    points = "".join(
        f"<Trackpoint><Time>{t.isoformat()}</Time><HeartRateBpm><Value>{bpm}</Value></HeartRateBpm></Trackpoint>"
        for t, bpm in samples
    )
    return f'<TrainingCenterDatabase xmlns="urn:x"><Track>{points}</Track></TrainingCenterDatabase>'


WATCHES = {
    "fit": fit_file,
    "tcx": tcx_file,
    "dated table": lambda samples: "timestamp,heart_rate\n" + "".join(f"{t.isoformat()},{bpm}\n" for t, bpm in samples),
}
TWO_STAGES = '[sensors.co2]\n[[stages]]\nname = "a"\nstart_s = 0\nend_s = 50\n[[stages]]\nname = "b"\nstart_s = 70\n'


@pytest.fixture
def dive(replay):
    write_columns("run.csv", time_s=np.arange(1200) / 10, co2=level(1.05, 120, 10))
    replay("run.csv", "--config", write("rig.toml", RIG_TOML + TWO_STAGES))
    return Session(Path("run.session")).started.replace(microsecond=0)


def rates(cli, *arguments):
    return [stage["hr_bpm"] for stage in cli("analyze", *arguments, "--json").json["stages"]]


@pytest.mark.parametrize("name", WATCHES)
def test_a_watch_is_joined_by_its_clock_or_an_offset(cli, dive, name):
    samples = [(dive + timedelta(seconds=s), 90 if s < 60 else 130) for s in range(-100, 200, 4)]
    path = write("watch", WATCHES[name](samples))
    assert cli("inspect", path, "--json").json["means"]["hr_bpm"] == pytest.approx((40 * 90 + 35 * 130) / 75)
    assert rates(cli, "run.session", "--heart", path) == [90, 130]
    assert rates(cli, "run.session", "--heart", path, "--heart-offset", -170) == [130, 130]
    assert cli("analyze", "run.session", "--heart", path, "--heart-offset", 500).refused("do not overlap")
    assert cli("analyze", "run.csv", "--config", "rig.toml", "--heart", path).refused("--heart-offset")


def watch_from(first, form):
    """It reads 90 bpm for 160 s, and then 130."""
    rows = (f"{first + timedelta(seconds=s):{form}},{90 if s < 160 else 130}\n" for s in range(0, 300, 4))
    return write("watch.csv", "Time,HR (bpm)\n" + "".join(rows))


def run_at(started):
    header = f"NI VI Logger\nCreated: {started:%m/%d/%Y %I:%M:%S %p}\nScan rate: 0.1 seconds\n\nRow,CO2 (Voltage)\n"
    path = write("run.txt", header + "".join(f"{row},{v}\n" for row, v in enumerate(level(1.05, 120, 10), 1)))
    return path, "--config", write("rig.toml", RIG_TOML + TWO_STAGES)


@pytest.mark.parametrize(("hour", "minute"), [(14, 30), (2, 42), (0, 5), (0, 1)])
def test_a_watch_with_only_the_time_of_day_is_joined_at_any_hour(cli, hour, minute):
    started = datetime(2026, 6, 10, hour, minute)
    path = watch_from(started - timedelta(seconds=100), "%H:%M:%S")
    run = run_at(started)
    assert cli("inspect", path, "--json").json["means"]["hr_bpm"] == pytest.approx((40 * 90 + 35 * 130) / 75)
    assert rates(cli, *run, "--heart", path) == [90, 130]
    assert rates(cli, *run, "--heart", path, "--heart-offset", -170) == [130, 130]
    assert cli("analyze", *run, "--heart", path, "--heart-offset", 500).refused("do not overlap")
    write_columns("run.csv", time_s=np.arange(1200) / 10, co2=level(1.05, 120, 10))
    assert cli("analyze", "run.csv", "--config", "rig.toml", "--heart", path).refused("--heart-offset")


@pytest.mark.parametrize("form", ["%H:%M:%S", "%M:%S"])
def test_a_stopwatch_starts_with_the_run_even_just_after_midnight(cli, form):
    run, path = run_at(datetime(2026, 6, 10, 0, 3)), watch_from(datetime(2026, 6, 10, 0, 0, 1), form)
    assert rates(cli, *run, "--heart", path) == [90, 90]


def test_a_watchs_silence_is_not_bridged_and_damage_is_named(cli, dive):
    path = write("watch.csv", "time_s,hr\n" + "".join(f"{s},100\n" for s in (*range(56), 125, 126)))
    assert rates(cli, "run.session", "--heart", path) == [100, None]
    assert "no clock" in cli("analyze", "run.session", "--heart", path).err
    whole = fit_file([(dive, 90), (dive, 91)])
    assert cli("inspect", write("bad.fit", whole[:-3] + b"\0" + whole[-2:])).refused("bad.fit", "damaged")
    assert cli("inspect", write("none.tcx", tcx_file([]))).refused("no heart rate")


def test_a_log_may_hold_heart_rate_in_bpm(cli):
    path = write("log.csv", table("time_s,CO2 (%),HR (bpm)", lambda i, v: f"{5 * i - 5},0.63,120"))
    assert rates(cli, path, "--config", write("rig.toml", RIG_TOML)) == [120]


def calls_to_inspect(text):
    """Work is counted, not timed."""
    calls = 0

    def count(*_):
        nonlocal calls
        calls += 1

    path = write("shape.csv", text)
    sys.setprofile(count)
    try:
        with collecting(pass_on=False):
            inspect_file(path, NO_HINTS)
    except InputError:
        pass
    finally:
        sys.setprofile(None)
    return calls


@settings(max_examples=25)
@given(
    st.sampled_from(["co2", "VO2", "time", "0.5", "a (", '"', "1"]),
    st.sampled_from([",", " ", "\t", "", "_"]),
    st.booleans(),
)
def test_work_grows_no_faster_than_a_file_however_wide(word, separator, with_data):
    def shaped(count):
        return f"time,co2,{separator.join([word] * count)}\n" + (
            f"0,1,{separator.join(['1'] * count)}\n" * 2 if with_data else ""
        )

    assert calls_to_inspect(shaped(2400)) < 5 * calls_to_inspect(shaped(600)) + 20_000


@pytest.mark.parametrize(
    "cell", ["1" * 400_000 + "x", "a (" * 130_000, "co2 " * 100_000], ids=["digits", "brackets", "words"]
)
def test_a_very_long_cell_is_refused(cli, cell):
    assert cli("inspect", write("long.csv", f"time,co2 {cell}\n0,{cell}\n")).code == 2


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_long_work_shows_progress_on_a_terminal_only():
    import pty

    script = (
        "import time; from acquisition import progress; from dashboards import terminal; "
        "from metabolic.cli.printing import *\n"
        "terminal.PATIENCE_S = 0.05\nwith progress_shown(): progress.reached(600); time.sleep(1)"
    )
    ours, theirs = pty.openpty()
    subprocess.run([sys.executable, "-c", script], stderr=theirs, check=True)
    assert b"10 min into the recording" in os.read(ours, 4096)
    assert not subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stderr


def test_the_reference_layouts(cli, shared):
    carts = [
        path
        for path in (shared / "field").iterdir()
        if path.name.startswith(("parvo", "vo2", "cart", "cosmed", "suffix", "secs", "zan", "tabs"))
    ]
    assert len(carts) == 15
    for path in carts:
        found = cli("inspect", path, "--json").json
        assert (found["rows"], found["means"]["vo2_l_min"]) == (20, pytest.approx(1.75)), path.name
