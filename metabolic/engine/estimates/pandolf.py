"""What Pandolf's equation predicts for a stage's speed and grade (Kościelniak 2007, Eq. 5-1)."""

import numpy as np
from pydantic import Field

from acquisition.blocks import Array
from calibration.validation import Number, Settings
from metabolic.config.model import Config
from metabolic.engine.parts import Columns, Estimate, within
from metabolic.physiology import equations

THESIS_RMSE_KCAL_H = 80.0


class Walking(Settings):
    load_kg: Number = Field(0, ge=0, le=200)
    terrain: Number = Field(1, ge=0.5, le=5)


def _kcal_h(config: Config, columns: Columns) -> Array:
    walking, mass_kg = config.need(Walking), config.subject.mass_kg or np.nan
    speed_m_s, grade_percent = columns["_speed_m_s"], columns["_grade_percent"]
    return equations.pandolf_kcal_h(mass_kg, walking.load_kg, speed_m_s, grade_percent, walking.terrain)


ESTIMATE = Estimate(
    name="pandolf",
    label="Pandolf's prediction",
    uses=(),
    kcal_h=_kcal_h,
    interval=within(1.96 * THESIS_RMSE_KCAL_H),
    settings={"walking": Walking},
)
