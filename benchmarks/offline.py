"""Start-up, and the analysis of a long recording."""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Figure, median_times_s, peak_mib, write_vi_logger
from metabolic.config.shipped import DATA

PROGRAM = shutil.which("metabolic", path=Path(sys.executable).parent)
SHEET = DATA / "thesis" / "parameters.txt"
RIG_FILE = DATA / "demo-rig.json"


def help_time(_: Path) -> Iterator[Figure]:
    ours_s, peer_s = median_times_s([[PROGRAM, "--help"], [sys.executable, "-c", "import pandas"]], 15)
    yield Figure("--help / import pandas", ours_s / peer_s, 0.7, f"{ours_s:.3f} s against {peer_s:.3f} s")


def analyze(folder: Path) -> Iterator[Figure]:
    long, short = write_vi_logger(folder / "long.txt", 480), write_vi_logger(folder / "short.txt", 48)
    ours = [[PROGRAM, "analyze", path, "--config", SHEET, "--rig", RIG_FILE] for path in (long, short)]
    peer = [sys.executable, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1], skiprows=4)", long]
    long_s, short_s, peer_s = median_times_s([*ours, peer], 9)
    yield Figure(
        "analyze 8 h with the suit model / read_csv", long_s / peer_s, 1.4, f"{long_s:.2f} s against {peer_s:.2f} s"
    )
    yield Figure("analyze 8 h, peak MiB", peak_mib(ours[0]), 400, f"read_csv takes {peak_mib(peer):.0f}")
    yield Figure("analyze 8 h / 48 min", long_s / short_s, 10)
