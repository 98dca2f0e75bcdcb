"""Heart rate from an ECG or PPG waveform, through heartpy."""

import warnings

import numpy as np

from acquisition.blocks import Array
from acquisition.seconds import Seconds
from metabolic.physiology.beats import MAX_BPM, MAX_INTERVAL_S, MEAN_WINDOW_S, MIN_BPM, rates_bpm

WAVEFORM_EVERY_S = 5
_BAND_HZ = {"ecg": (8.0, 25.0), "ppg": (0.6, 5.0)}


class WaveformRate:
    """Every 5 s, heartpy finds the beats of the last 15 s."""

    def __init__(self, kind: str, rate_hz: float) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # heartpy imports the deprecated pkg_resources
            import heartpy

        self._heartpy, self._kind, self._rate_hz = heartpy, kind, rate_hz
        self._earlier: Array = np.empty(0)
        self._held = (np.nan, np.nan)
        self.from_s = 0

    def __call__(self, seconds: Seconds, volts: Array) -> tuple[Array, Array]:
        # Longer than the mean's window, or long intervals at its edge would be lost and the rate read high.
        size = round((MEAN_WINDOW_S + MAX_INTERVAL_S) * self._rate_hz)
        wave = np.concatenate([self._earlier, volts])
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
                analysis, _ = heartpy.process(heartpy.scale_data(wave), rate_hz, bpmmin=MIN_BPM, bpmmax=MAX_BPM)
        except (heartpy.exceptions.BadSignalWarning, ValueError, IndexError, TypeError):
            return np.nan, np.nan
        peaks = np.asarray(analysis["peaklist"], dtype=int)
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
