"""An ECG and a mouth probe at 250 Hz: their analysis, and what they cost `monitor`."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measure import Figure, median_times_s
from benchmarks.offline import PROGRAM, RIG_FILE
from tests.support.processes import ROOT, Monitor
from tests.support.signals import RIG_TOML, capnogram, ecg

RATE_HZ = 250
WATCH_S = 60
SENSORS = '[sensors.co2]\n[sensors.heart]\nkind = "ecg"\n[sensors.mouth_co2]\npercent_per_volt = 2\n'
REAL = ROOT.parent / "shared" / "data"


def _waves(time_s: np.ndarray) -> tuple[str, np.ndarray, np.ndarray]:
    """Real ones on a loop where the reference data are present. The probe is in %."""
    if not REAL.is_dir():
        mmhg = capnogram(RATE_HZ, round(time_s[-1] / 4))[1][: len(time_s)]
        return "simulated", ecg(80, round(time_s[-1]), RATE_HZ), mmhg / 7.6
    heart = np.loadtxt(REAL / "heart" / "ecg_250hz.csv", delimiter=",", skiprows=1)[:, -1]
    trace = np.loadtxt(REAL / "capnograms" / "air_then_5_percent.csv", delimiter=",", skiprows=1)
    return "real", np.resize(heart, len(time_s)), np.interp(60 + time_s % 120, trace[:, 0], trace[:, 1])


def write_run(folder: Path, minutes: int) -> tuple[str, Path, list[object]]:
    time_s, random = np.arange(minutes * 60 * RATE_HZ) / RATE_HZ, np.random.default_rng(0)
    kind, heart, percent = _waves(time_s)
    co2 = 1.05 + 0.05 * np.sin(time_s / 20) + random.normal(0, 0.003, len(time_s))
    path, config = folder / "waves.csv", folder / "waves.toml"
    table = np.column_stack([time_s, co2, heart, percent / 2 + random.normal(0, 0.002, len(time_s))])
    np.savetxt(path, table, "%.4f", ",", header="time_s,co2_volts,ecg,mouth_co2", comments="")
    config.write_text(RIG_TOML + SENSORS)
    return kind, path, ["--config", config, "--rig", RIG_FILE]


def analyze(folder: Path) -> Iterator[Figure]:
    kind, path, options = write_run(folder, 60)
    peer = [sys.executable, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1])", path]
    ours_s, peer_s = median_times_s([[PROGRAM, "analyze", path, *options], peer], 9)
    yield Figure(
        f"analyze 1 h of {kind} waveforms / read_csv", ours_s / peer_s, 3, f"{ours_s:.2f} s against {peer_s:.2f} s"
    )


def monitor_cpu(folder: Path) -> Iterator[Figure]:
    kind, path, options = write_run(folder, 3)
    monitor = Monitor(folder, "monitor", "--replay", path, *options)
    try:
        monitor.runs_on(25)
        process = psutil.Process(monitor.process.pid)
        process.cpu_percent()
        time.sleep(WATCH_S)
        yield Figure(f"monitor with {kind} waveforms and the suit model, % of a core", process.cpu_percent(), 10)
    finally:
        monitor.kill()
