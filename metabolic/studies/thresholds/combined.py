"""VT1 and VT2 from several signs at once.

Any one sign is noisy, so each only moves the estimate part of the way from where thresholds usually lie.
The weights were fitted to experts' labels on 69 tests (Zignoli, pyoxynet); `benchmarks/thresholds.py` fits them again.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from metabolic.studies.thresholds.signs import Sign

AGREE_WITHIN, DISAGREE_FROM = 0.04, 0.08
MOST_PULL = 0.5
LEAST_APART = 0.05
VT1_BETWEEN_LABS = 0.2  # another lab, with its own labellers, puts VT1 up to this share of the peak away
# End-tidal pressures mirror the equivalents. The labelled tests had none, so each shares its twin's weight.
_TWINS = {"o2_equivalent_rises": "end_tidal_o2_rises", "co2_equivalent_rises": "end_tidal_co2_falls"}


@dataclass(frozen=True)
class Recipe:
    """All in shares of peak V̇O₂."""

    intercept: float
    weights: Mapping[str, float]
    error_sd: float
    """On tests that it was not fitted to."""
    classic: tuple[str, ...]
    """The signs that define this threshold. Where they agree, they count for more."""
    least_reach: float = 0.0

    @property
    def reach(self) -> float:
        """Half of its interval."""
        return max(1.96 * self.error_sd, self.least_reach)

    def share(self, signs: Mapping[str, Sign]) -> float:
        usual = self.intercept + sum(weight * _seen_at(signs, name) for name, weight in self.weights.items())
        classic = [_seen_at(signs, name) for name in self.classic]
        pull = np.interp(np.ptp(classic), [AGREE_WITHIN, DISAGREE_FROM], [MOST_PULL, 0])
        return float(usual + pull * (np.median(classic) - usual))

    def shows_in(self, signs: Mapping[str, Sign]) -> bool:
        return sum(signs[name].clear for name in self.classic) >= 2


def _seen_at(signs: Mapping[str, Sign], name: str) -> float:
    twin = signs.get(_TWINS.get(name, ""))
    return (signs[name].share + twin.share) / 2 if twin and twin.clear else signs[name].share


VT1 = Recipe(
    intercept=0.258,
    weights={
        "v_slope": 0.0,
        "excess_co2": 0.061,
        "rer_reaches_1": 0.143,
        "o2_equivalent_rises": 0.181,
        "co2_equivalent_rises": 0.128,
    },
    error_sd=0.071,
    classic=("v_slope", "excess_co2", "o2_equivalent_rises"),
    least_reach=VT1_BETWEEN_LABS,
)
VT1_WITHOUT_VENTILATION = Recipe(
    intercept=0.404,
    weights={"v_slope": 0.0, "excess_co2": 0.115, "rer_reaches_1": 0.179},
    error_sd=0.081,
    classic=("v_slope", "excess_co2"),
    least_reach=VT1_BETWEEN_LABS,
)
VT2 = Recipe(
    intercept=0.507,
    weights={
        "ventilation_bends": 0.038,
        "co2_equivalent_turns": 0.0,
        "co2_equivalent_rises": 0.161,
        "rer_reaches_1": 0.141,
        "excess_co2": 0.097,
    },
    error_sd=0.064,
    classic=("ventilation_bends", "co2_equivalent_turns", "co2_equivalent_rises"),
)
