"""The gas that turns over in the suit is what the person leaves free."""

from dataclasses import dataclass

from pydantic import Field

from calibration.rig import CheckedRig
from calibration.validation import Number, Settings
from metabolic.config.model import Config
from metabolic.physiology.suit import BODY_L_PER_KG

STATED_ERROR_L = 5.0
BY_MASS_ERROR_SHARE = 0.1  # fat, the air in the lungs, and what is worn under the suit
LARGE_BODY_L = 95.0
LEAST_FREE_SHARE = 0.1  # no suit fits closer


class SuitModel(Settings):
    assumed_rer: Number = Field(0.85, ge=0.7, le=1.05)
    displaced_l: Number | None = Field(None, ge=0, le=200)
    """The room that the subject takes up and that was empty in the rig check. By default it comes from their mass."""


@dataclass(frozen=True)
class FreeGas:
    volume_l: float
    body_error_l: float
    how: str
    question: str = ""
    """Why the body could not be allowed for."""


def free_gas(config: Config, rig: CheckedRig) -> FreeGas:
    stated_l, mass_kg, dummy_l = config.need(SuitModel).displaced_l, config.subject.mass_kg, rig.dummy_l or 0
    if stated_l is not None:
        displaced_l, error_l = stated_l, min(stated_l, STATED_ERROR_L)
        how = f"{rig.volume_l:.0f} L less {stated_l:g} L, as stated"
    elif mass_kg:
        body_l = BODY_L_PER_KG * mass_kg
        displaced_l, error_l = body_l - dummy_l, BY_MASS_ERROR_SHARE * body_l
        how = f"{rig.volume_l + dummy_l:.0f} L empty, less {body_l:.0f} L for a body of {mass_kg:g} kg"
    elif dummy_l:
        return FreeGas(rig.volume_l, max(LARGE_BODY_L - dummy_l, dummy_l / 3), "as around the dummy")
    else:
        return _unknown(rig, "The subject's mass is not set, so the room that they take in the suit is not known")
    if rig.volume_l - displaced_l < LEAST_FREE_SHARE * rig.volume_l:
        return _unknown(
            rig, f"A body of {displaced_l:.0f} L does not fit in the {rig.volume_l:.0f} L that were checked"
        )
    return FreeGas(rig.volume_l - displaced_l, error_l, how)


def _unknown(rig: CheckedRig, question: str) -> FreeGas:
    error_l = min(LARGE_BODY_L, (1 - LEAST_FREE_SHARE) * rig.volume_l)
    advice = "Set mass_kg, or displaced_l under [suit_model]"
    return FreeGas(rig.volume_l, error_l, "as checked, with no body allowed for", f"{question}. {advice}")
