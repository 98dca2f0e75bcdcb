"""The CO₂ in the outlet, held against what a body can breathe out."""

import numpy as np

from acquisition.blocks import Array
from metabolic.engine.hold import Hold
from metabolic.engine.memory import Trailing, mean_known
from metabolic.engine.parts import Batch, CrossCheck, Flag, Setup, Step
from metabolic.engine.sensors.flow import flowing_l_min
from metabolic.physiology.equations import STPD_PER_STANDARD_LITRE

# A small adult asleep breathes out about 0.14 L/min, and an athlete at exhaustion under 6.
LEAST_L_MIN, SURELY_A_BODY_L_MIN, MOST_L_MIN = 0.13, 0.15, 6.0
MOST_PER_VO2_MAX = 1.5
FLOOR_MEAN_S = 10
# A body needs minutes to come down from work, and the suit smooths that further.
FALL_S, FALL_TO_SHARE, FALL_FROM_L_MIN = 40, 0.25, 0.4
RESTING_L_MIN, RISEN_L_MIN, HEART_FELL_BPM = 0.2, 0.08, 15
TYPO_TIMES, GAS_FOLLOWED_TIMES = 3, 1.8


def steady_output_l_min(batch: Batch) -> Array:
    columns = batch.columns
    excess = (columns["co2_percent"] - columns["supply_co2_percent"]) / 100
    return flowing_l_min(columns) * STPD_PER_STANDARD_LITRE * excess


class _Output(Step):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._lost, self._typo = Hold(setup, "co2_lost", FALL_S), Hold(setup, "flow_unconfirmed")
        self._outputs, self._excesses, self._rates = Trailing(FALL_S + 1), Trailing(FALL_S + 1), Trailing(180)
        self._flows = Trailing(2)
        vo2_max_l_min = self.config.subject.vo2_max_l_min
        self._most_l_min = MOST_PER_VO2_MAX * vo2_max_l_min if vo2_max_l_min else MOST_L_MIN

    def __call__(self, batch: Batch) -> None:
        output_l_min = steady_output_l_min(batch)
        batch.flags["beyond_a_body"] = output_l_min > self._most_l_min
        # A reading that is known to be bad is no evidence of what the body did.
        sound_l_min = np.where(batch.doubted("co2"), np.nan, output_l_min)
        recent_l_min = self._outputs(sound_l_min)
        self._find_loss(batch, recent_l_min)
        self._find_typo(batch, output_l_min, recent_l_min[:, -2])

    def _find_loss(self, batch: Batch, recent_l_min: Array) -> None:
        output_l_min = recent_l_min[:, -1]
        # Earlier levels are taken at today's flow, so that a change of flow is not a change of gas.
        inflow_l_min = flowing_l_min(batch.columns)
        at_this_flow = self._excesses(output_l_min / inflow_l_min) * inflow_l_min[:, None]
        highest_l_min = np.fmin(np.fmax.reduce(at_this_flow, axis=1), np.fmax.reduce(recent_l_min, axis=1))
        fell = (highest_l_min > FALL_FROM_L_MIN) & (output_l_min < FALL_TO_SHARE * highest_l_min)
        too_little = mean_known(recent_l_min[:, -FLOOR_MEAN_S:]) < LEAST_L_MIN

        risen = output_l_min - np.fmin.reduce(at_this_flow, axis=1) > RISEN_L_MIN
        rates_bpm = self._rates(batch.columns["hr_bpm"])
        heart_fell = np.fmax.reduce(rates_bpm, axis=1) - rates_bpm[:, -1] > HEART_FELL_BPM
        came_to_rest = heart_fell & (np.fmin.reduce(recent_l_min, axis=1) > RESTING_L_MIN)

        def is_over(index: int, by_a_fall: float) -> bool:
            a_body = output_l_min[index] > SURELY_A_BODY_L_MIN
            return bool(a_body and (not by_a_fall or risen[index] or came_to_rest[index]))

        self._lost(batch, fell | too_little, fell.astype(float), is_over)

    def _find_typo(self, batch: Batch, output_l_min: Array, previous_l_min: Array) -> None:
        """If the flow has really tripled, the gas soon thins to match."""
        previous_flow, flow = self._flows(flowing_l_min(batch.columns)).T
        leapt = (flow > TYPO_TIMES * previous_flow) & (previous_l_min > 0) & self.setup.flow_is_typed

        def is_over(index: int, before_l_min: float) -> bool:
            return bool(
                output_l_min[index] < GAS_FOLLOWED_TIMES * before_l_min or flow[index] < previous_flow[index] / 2
            )

        self._typo(batch, leapt, previous_l_min, is_over)


CHECK = CrossCheck(
    _Output,
    (
        Flag(
            "co2_lost",
            "CO₂ has fallen lower or faster than a body's can",
            "Check the diver, then that the outlet hose is on",
            ("co2",),
            "warning",
            held=True,
        ),
        Flag("beyond_a_body", "More CO₂ than a body can make", "Check the flow and its unit", ("flow",), "caution"),
        Flag(
            "flow_unconfirmed",
            "The gas has not followed the flow that was typed",
            "Check the flow against the meter",
            ("flow",),
            "caution",
            held=True,
        ),
    ),
)
