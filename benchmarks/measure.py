"""What the benchmarks share: a figure with its target, timed processes, and a long recording."""

import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

MIB = 1 << 20


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    at_most: float
    detail: str = ""

    @property
    def met(self) -> bool:
        return self.value <= self.at_most

    def __str__(self) -> str:
        return (
            f"{'ok    ' if self.met else 'MISSED'} {self.name}: "
            f"{self.value:.3g} (at most {self.at_most:.4g}) {self.detail}"
        )


def median_times_s(commands: Sequence[Sequence[object]], rounds: int) -> list[float]:
    """The commands take turns, so that a busy moment slows them alike."""
    times_s = np.empty((rounds, len(commands)))
    for turn, index in np.ndindex(times_s.shape):
        began_s = time.perf_counter()
        subprocess.run([str(word) for word in commands[index]], check=True, capture_output=True)
        times_s[turn, index] = time.perf_counter() - began_s
    return np.median(times_s, axis=0).tolist()


def peak_mib(command: Sequence[object]) -> float:
    process = psutil.Popen([str(word) for word in command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peak = 0
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.002)
    return peak / MIB


def write_vi_logger(path: Path, minutes: int) -> Path:
    """Simulated O₂, CO₂ and heart pulses at 100 Hz, in 10.2 mV steps, as VI Logger exports them."""
    random, sample = np.random.default_rng(0), np.arange(6000)
    volts = np.column_stack([np.full(6000, 2.8), np.full(6000, 1.1), np.where(sample % 50 < 5, 2.6, 1.17)])
    volts = np.round((volts + random.normal(0, 0.005, volts.shape)) / 0.010194) * 0.010194
    seconds = [f"{i / 100 + 0.005:06.3f}" for i in sample]
    readings = [",".join(f"{v:.6g}" for v in row) for row in volts]
    with path.open("w", newline="\r\n") as file:
        file.write(f"NI VI Logger\nNumber of scans: {minutes * 6000}\nScan rate: 0.01 seconds\n\n")
        file.write("Row,Time,O2 (Voltage) ,CO2 (Voltage) ,HR (Voltage)\n")
        for minute in range(minutes):
            hour = (8 + minute // 60) % 24
            clock, half = f"{hour % 12 or 12}:{minute % 60:02}", "AM" if hour < 12 else "PM"
            file.writelines(f"{minute * 6000 + i + 1},{clock}:{seconds[i]} {half},{readings[i]}\n" for i in range(6000))
    return path
