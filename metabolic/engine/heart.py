"""Heart rate from a strap's pulses, or from an ECG or PPG waveform through heartpy.

Departures from Kościelniak (2007), §4.4.3: rates of 30–230 bpm are possible, and false and
missed beats are rejected against the running median rather than by hand.
"""

import math
import warnings

import numpy as np
from numpy.typing import NDArray

from acquisition.blocks import Array
from acquisition.seconds import Seconds
from calibration.sensors import HeartSensor

MIN_RATE_HZ = 25
MIN_INTERVAL_S, MAX_INTERVAL_S = 60 / 230, 60 / 30
MEAN_WINDOW_S = 15
LIVE_INTERVALS = 10
SILENT_S = 5
KEPT_BEATS = 72
WAVEFORM_EVERY_S = 5
_BAND_HZ = {"ecg": (8.0, 25.0), "ppg": (0.6, 5.0)}


def rates_bpm(beats_s: Array, now_s: Array) -> tuple[Array, Array]:
    """At each moment, the rate over the last 15 s and over the last ten good intervals. NaN where unsure."""
    padded = np.concatenate([np.full(KEPT_BEATS, np.nan), beats_s])
    beats = padded[np.searchsorted(beats_s, now_s)[:, None] + np.arange(KEPT_BEATS)]
    age_s = now_s[:, None] - beats[:, 1:]
    intervals = np.where(age_s <= MEAN_WINDOW_S, np.diff(beats), np.nan)
    count = np.isfinite(intervals).sum(axis=1)
    median = np.take_along_axis(np.sort(intervals), count[:, None] // 2, axis=1)
    good = _believable(intervals, median)
    # A real rhythm changes gradually; noise does not.
    pairs = good[:, 1:] & good[:, :-1]
    gradual = (pairs & (np.abs(np.diff(intervals)) <= 0.2 * median)).sum(axis=1) >= np.maximum(
        2, 0.65 * pairs.sum(axis=1)
    )
    sure = gradual & (good.sum(axis=1) >= 0.55 * count) & (good & (age_s <= SILENT_S)).any(axis=1)
    latest = good & (np.cumsum(good[:, ::-1], axis=1)[:, ::-1] <= LIVE_INTERVALS)
    mean, live = (
        60 * used.sum(axis=1) / np.where(sure, np.where(used, intervals, 0).sum(axis=1), np.nan)
        for used in (good, latest)
    )
    return mean, live


def _believable(intervals: Array, median: Array) -> NDArray[np.bool_]:
    """Slow breathing swings a resting heart from 0.6 to 1.2 s a beat, so distance from the median is not enough."""
    slack_s = 0.011  # intervals are counted in samples
    good = (intervals >= MIN_INTERVAL_S - slack_s) & (intervals <= MAX_INTERVAL_S + slack_s)
    good &= (intervals > 0.55 * median) & (intervals < 1.85 * median)
    # A missed beat leaves an interval far longer than both of its neighbours.
    beside = np.pad(intervals, ((0, 0), (1, 1)), constant_values=np.nan)
    good &= ~(intervals > 1.5 * np.fmax(median, np.fmax(beside[:, :-2], beside[:, 2:])))
    # A false beat splits an interval in two, and the longer part can pass for real.
    halves = intervals[:, 1:] + intervals[:, :-1] <= 1.15 * median
    good[:, 1:] &= ~halves
    good[:, :-1] &= ~halves
    return good


class PulseRate:
    """A beat is a rise through the threshold that lasts long enough. It counts from when it has."""

    def __init__(self, sensor: HeartSensor, rate_hz: float, column: int) -> None:
        self._threshold_volts, self._rate_hz, self._column = sensor.threshold_volts, rate_hz, column
        self._needed = max(1, math.floor(sensor.min_pulse_s * rate_hz + 1e-6))
        self._earlier = np.ones(self._needed, dtype=bool)
        self._beats_s: Array = np.empty(0)

    def __call__(self, seconds: Seconds) -> tuple[Array, Array]:
        high = np.concatenate([self._earlier, seconds.volts[:, self._column] > self._threshold_volts])
        self._earlier = high[-self._needed :].copy()
        totals = np.cumsum(high)
        lasted = (totals[self._needed :] - totals[: -self._needed] == self._needed) & ~high[: -self._needed]
        beats_s = np.concatenate([self._beats_s, (seconds.edges[0] + np.flatnonzero(lasted)) / self._rate_hz])
        self._beats_s = beats_s[-KEPT_BEATS:]
        return rates_bpm(beats_s, seconds.time_s + 1)


class WaveformRate:
    """Every 5 s, heartpy finds the beats of the last 15 s."""

    def __init__(self, kind: str, rate_hz: float, column: int) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # heartpy imports the deprecated pkg_resources
            import heartpy

        self._heartpy, self._kind, self._rate_hz, self._column = heartpy, kind, rate_hz, column
        self._earlier: Array = np.empty(0)
        self._held = (np.nan, np.nan)
        self.from_s = 0

    def __call__(self, seconds: Seconds) -> tuple[Array, Array]:
        # Longer than the mean's window, or long intervals at its edge would be lost and the rate read high.
        size = round((MEAN_WINDOW_S + MAX_INTERVAL_S) * self._rate_hz)
        wave = np.concatenate([self._earlier, seconds.volts[:, self._column]])
        ends = seconds.edges[1:] - seconds.edges[0] + len(self._earlier)
        rates = np.empty((len(seconds), 2))
        for index, end in enumerate(ends):
            end_s = seconds.first + index + 1
            if end_s % WAVEFORM_EVERY_S == 0 and end_s > self.from_s - WAVEFORM_EVERY_S:
                self._held = self._rate(wave[max(0, end - size) : end])
            rates[index] = self._held
        self._earlier = wave[-size:].copy()
        return rates[:, 0], rates[:, 1]

    def _rate(self, wave: Array) -> tuple[float, float]:
        heartpy, rate_hz, known = self._heartpy, self._rate_hz, np.flatnonzero(~np.isnan(wave))
        if len(known) < 0.9 * len(wave) or not np.ptp(wave[known]):
            return np.nan, np.nan
        wave = np.interp(np.arange(len(wave)), known, wave[known] - wave[known].mean())
        low_hz, high_hz = _BAND_HZ[self._kind]
        band = [min(low_hz, 0.2 * rate_hz), min(high_hz, 0.45 * rate_hz)]
        wave = heartpy.filter_signal(wave, band, rate_hz, order=2, filtertype="bandpass")
        if self._kind == "ecg":  # the QRS complex's energy: one hump a beat, whichever way the leads are
            width = max(3, round(0.1 * rate_hz))
            wave = np.convolve(wave**2, np.hanning(width + 2), "same")
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                found, _ = heartpy.process(heartpy.scale_data(wave), rate_hz, bpmmin=30, bpmmax=230)
        except (heartpy.exceptions.BadSignalWarning, ValueError, IndexError, TypeError):
            return np.nan, np.nan
        peaks = np.asarray(found["peaklist"], dtype=int)
        if not _beats_stand_out(self._kind, wave, peaks):
            return np.nan, np.nan
        mean, live = rates_bpm(peaks / rate_hz, np.array([len(wave) / rate_hz]))
        return mean[0], live[0]


def _beats_stand_out(kind: str, wave: Array, peaks: Array) -> bool:
    """heartpy finds peaks in noise too. Real QRS complexes tower over the rest, and real pulse waves repeat."""
    if len(peaks) < 4:
        return False
    if kind == "ecg":
        return bool(np.median(wave[peaks.astype(int)]) > 8 * np.median(wave))
    lag = round(float(np.median(np.diff(peaks))))
    return bool(np.corrcoef(wave[lag:], wave[:-lag])[0, 1] > 0.4)
