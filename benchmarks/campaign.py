"""A hundred dives of 6 h: the first reading, its memory, and a second reading from the cache."""

import json
import shutil
import sqlite3
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

import psutil

from benchmarks.measure import MIB, Figure, median_times_s, write_vi_logger
from benchmarks.offline import SHEET

DIVES, HOURS = 100, 6
METABOLIC = (sys.executable, "-m", "metabolic")


def _write_dives(folder: Path) -> Path:
    """One simulated recording, under a hundred identities."""
    first, recording = folder / "dives" / "0.session", write_vi_logger(folder / "run.txt", 60 * HOURS)
    replay = "monitor", "--replay", recording, "--config", SHEET, "--speed", 0, "--port", 0, "--no-browser"
    subprocess.run([*METABOLIC, *map(str, replay), "--out", first], check=True, capture_output=True)
    for number in range(1, DIVES):
        with closing(sqlite3.connect(shutil.copy(first, first.with_stem(str(number))))) as database, database:
            database.execute("UPDATE header SET json = ? WHERE key = 'id'", [json.dumps(f"dive-{number}")])
    return first


def hundred_dives(folder: Path) -> Iterator[Figure]:
    first = _write_dives(folder)
    command = [*METABOLIC, "campaign", str(first.parent), "--json"]
    began_s, peak_bytes = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak_bytes = max(peak_bytes, sum(each.memory_info().rss for each in (process, *process.children(True))))
        time.sleep(0.05)
    first_s = time.perf_counter() - began_s
    again_s, one_s = median_times_s([command, [*METABOLIC, "analyze", first, "--json"]], rounds=3)
    yield Figure("campaign of 100 dives / 100 × analyze of one", first_s / (DIVES * one_s), 0.6, f"{first_s:.0f} s")
    yield Figure("its peak memory with its workers, MiB", peak_bytes / MIB, 1024)
    yield Figure("the same again from the cache, s", again_s, 5, f"{again_s / one_s:.2f} × analyze of one")
