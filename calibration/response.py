"""How slowly the gas sensors follow a step, and a filter that undoes part of it."""

from dataclasses import dataclass

import numpy as np

from acquisition.blocks import Array

MAX_NOISE_GAIN = 1.8


@dataclass(frozen=True)
class StepResponse:
    start: float
    end: float
    onset_s: float
    time_constant_s: float

    def curve(self, time_s: Array) -> Array:
        return _first_order(time_s, self.start, self.end, self.onset_s, self.time_constant_s)


def _first_order(time_s: Array, start: float, end: float, onset_s: float, time_constant_s: float) -> Array:
    return end + (start - end) * np.exp(-np.maximum(time_s - onset_s, 0) / time_constant_s)


def fit_step(time_s: Array, values: Array) -> StepResponse | str:
    """A delayed first-order response, or the reason that the readings hold none."""
    from scipy.optimize import least_squares

    time_s, values = time_s[np.isfinite(values)], values[np.isfinite(values)]
    if len(values) < 20:
        return "fewer than 20 s of readings"
    start, end = np.median(values[:5]), np.median(values[-5:])
    if abs(end - start) <= 8 * np.median(np.abs(np.diff(values))):
        return "no step stands out from the noise"
    progress = (values - start) / (end - start)
    early, late = time_s[np.argmax(progress > 0.28)], time_s[np.argmax(progress > 0.63)]
    guess_s = max(1.5 * (late - early), 0.5)
    fit = least_squares(
        lambda p: (_first_order(time_s, *p) - values) / (end - start),
        [start, end, late - guess_s, guess_s],
        bounds=([-np.inf, -np.inf, -np.inf, 0.05], np.inf),
        x_scale=[abs(end - start), abs(end - start), 1, 1],
    )
    step = StepResponse(*map(float, fit.x))
    if np.std(fit.fun) > 0.12:
        return "the readings are not one single step; choose one with --from and --to"
    if step.onset_s < time_s[0] + 2:
        return "the readings begin after the step did"
    if step.onset_s + 3 * step.time_constant_s > time_s[-1]:
        return "the readings end before they have settled"
    return step


def correction_weights(time_constant_s: float) -> Array:
    """Weights on the latest one-second values, oldest first, that give level + τ × slope.

    That inverts a first-order lag. The window is the shortest that keeps white noise within
    MAX_NOISE_GAIN, and the weights sum to one, so a plateau stays where it is.
    """
    count = 2
    while 1 / count + 12 * time_constant_s**2 / (count**3 - count) > MAX_NOISE_GAIN**2:
        count += 1
    offsets = np.arange(count) - (count - 1) / 2
    return 1 / count + time_constant_s * offsets / np.sum(offsets**2)
