"""The capnogram's change-point search against ruptures' exact solver."""

import time
import timeit
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import ruptures

from acquisition.blocks import Array
from benchmarks.measure import Figure
from metabolic.physiology import slopes
from tests.support.signals import capnogram

REAL = Path(__file__).parents[2] / "shared" / "data" / "capnograms" / "air_then_5_percent.csv"


def _search(trace: Array) -> slopes.Indices:
    return slopes.change_points(trace, slopes.crossings(trace, 50)[0], 50)


def _best_s(trace: Array) -> float:
    return min(timeit.repeat(lambda: _search(trace), number=1, repeat=7))


def search(_: Path) -> Iterator[Figure]:
    trace = 7.6 * np.loadtxt(REAL, delimiter=",", skiprows=1)[:, 1] if REAL.exists() else capnogram(50, 90)[1]
    trace = trace[: 360 * 50]
    points, ours_s, began_s = _search(trace), _best_s(trace), time.perf_counter()
    exact = ruptures.KernelCPD("linear").fit(trace).predict(n_bkps=len(points))[:-1]
    peer_s = time.perf_counter() - began_s
    detail = (
        f"{ours_s * 1000:.1f} ms against {peer_s:.1f} s; {len(set(exact) & set(points))} of {len(points)} identical"
    )
    yield Figure(
        f"change points / KernelCPD, {'real' if REAL.exists() else 'synthetic'} trace", ours_s / peer_s, 0.01, detail
    )
    yield Figure("change points, 60 min / 6 min", _best_s(np.tile(trace, 10)) / ours_s, 12, "10 is linear")
