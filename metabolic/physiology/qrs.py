"""The beats of an ECG, by the method of heartpy applied to the energy of the QRS complex.

Of 18 thresholds above the moving mean, it takes the one whose peaks come most regularly.
Departures: all thresholds are tried at once, and the filter is applied to the spectrum, which is 20 times faster.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from acquisition.blocks import Array
from metabolic.physiology.beats import MAX_BPM, MIN_BPM

QRS_BAND_HZ = (8.0, 25.0)
QRS_S = 0.1
MOVING_MEAN_S = 0.75
RAISED_BY = np.array([5, 10, 15, 20, 25, 30, 40, 50, 60, 70, 80, 90, 100, 110, 120, 150, 200, 300]) / 100
EDGE_S = 0.15
PADDING_S = 0.5


@lru_cache(maxsize=8)
def _band_pass(size: int, rate_hz: float) -> Array:
    """A Butterworth filter of order 2, run forward and backward."""
    low, high = np.tan(np.pi * np.minimum(QRS_BAND_HZ, (0.2 * rate_hz, 0.45 * rate_hz)) / rate_hz)
    warped = np.tan(np.pi * np.fft.rfftfreq(size).clip(1e-9, 0.5 - 1e-9))
    return 1 / (1 + ((warped**2 - low * high) / (warped * (high - low))) ** 4)


def qrs_energy(ecg: Array, rate_hz: float) -> Array:
    """One hump a beat, whichever way the leads are."""
    pad = min(round(PADDING_S * rate_hz), len(ecg) - 1)
    padded = np.concatenate([2 * ecg[0] - ecg[pad:0:-1], ecg, 2 * ecg[-1] - ecg[-2 : -pad - 2 : -1]])
    size = -(-len(padded) // 512) * 512
    filtered = np.fft.irfft(np.fft.rfft(padded, size) * _band_pass(size, rate_hz), size)[pad : pad + len(ecg)]
    return np.convolve(filtered**2, np.hanning(max(3, round(QRS_S * rate_hz)) + 2), "same")


def most_regular_peaks(energy: Array, rate_hz: float) -> NDArray[np.intp]:
    energy = energy - energy.min()
    mean = _moving_mean(energy, round(MOVING_MEAN_S * rate_hz))
    height = (energy - mean) / mean.mean()
    tops = (
        np.flatnonzero((energy[1:-1] > energy[:-2]) & (energy[1:-1] >= energy[2:]) & (height[1:-1] > RAISED_BY[0])) + 1
    )
    if len(tops) < 3:
        return tops[:0]
    dips = np.minimum.reduceat(height, tops)

    best, least_spread = tops[:0], np.inf
    for peaks in _peaks_at_each_threshold(tops, energy[tops], height[tops], dips):
        bpm = 60 * len(peaks) * rate_hz / len(energy)
        beats = peaks[1:] if peaks and peaks[0] <= EDGE_S * rate_hz else peaks
        if MIN_BPM <= bpm <= MAX_BPM and len(beats) > 2 and (spread := _spread(beats)) < least_spread:
            best, least_spread = np.array(beats), spread
    return best


def _spread(beats: list[int]) -> float:
    """The variance of their intervals."""
    intervals = [later - earlier for earlier, later in pairwise(beats)]
    mean = (beats[-1] - beats[0]) / len(intervals)
    return sum((interval - mean) ** 2 for interval in intervals) / len(intervals)


def _moving_mean(values: Array, width: int) -> Array:
    sums = np.cumsum(
        np.concatenate([np.full(width // 2 + 1, values[0]), values, np.full(width - width // 2 - 1, values[-1])])
    )
    return (sums[width:] - sums[:-width]) / width


def _peaks_at_each_threshold(tops: NDArray[np.intp], energies: Array, heights: Array, dips: Array) -> list[list[int]]:
    """The highest top of each stretch above a threshold. Thresholds that give the same peaks count once."""
    humps = list(zip(tops.tolist(), energies.tolist(), heights.tolist(), dips.tolist(), strict=True))
    found: list[list[int]] = []
    for threshold in RAISED_BY[_changes_something(np.concatenate([heights, dips]))].tolist():
        peaks: list[int] = []
        highest = None
        for top, energy, height, dip_after in humps:
            if height > threshold and highest is None:
                peaks.append(top)
                highest = energy
            elif height > threshold and energy > (highest or 0):
                peaks[-1], highest = top, energy
            if dip_after <= threshold:
                highest = None
        if peaks not in found[-1:]:
            found.append(peaks)
    return found


def _changes_something(levels: Array) -> NDArray[np.bool_]:
    """Whether any of the levels lies between each threshold and the one before it. The first always counts."""
    passed = np.searchsorted(np.sort(levels), RAISED_BY, side="right")
    return np.concatenate([[True], passed[1:] != passed[:-1]])
