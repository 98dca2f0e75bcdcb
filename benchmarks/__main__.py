"""Run every benchmark, or those named. Exits 1 if a target is missed."""

import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import campaign, change_points, live, offline, thresholds, waveforms

BENCHMARKS = {
    "help": offline.help_time,
    "analyze": offline.analyze,
    "waveforms": waveforms.analyze,
    "waveforms-live": waveforms.monitor_cpu,
    "campaign": campaign.hundred_dives,
    "thresholds": thresholds.accuracy,
    "change-points": change_points.search,
    "latency": live.latency_and_cpu,
    "two-divers": live.two_divers,
    "memory": live.memory,
}


def main(names: list[str]) -> int:
    if set(names) - set(BENCHMARKS):
        print(f"Choose from: {', '.join(BENCHMARKS)}")
        return 2
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    missed = False
    for name in names or BENCHMARKS:
        with tempfile.TemporaryDirectory() as folder:
            for figure in BENCHMARKS[name](Path(folder)):
                missed |= not figure.met
                print(figure, flush=True)
    return int(missed)


raise SystemExit(main(sys.argv[1:]))
