"""The Grafana dashboards for a configuration."""

from typing import Any

from acquisition.notices import Kind, notify
from dashboards.grafana import boards
from metabolic.config.model import Config
from metabolic.engine.registry import ESTIMATES
from metabolic.physiology.units import PER_KCAL_H


def dashboards_for(config: Config) -> list[dict[str, Any]]:
    limits, unit = config.limits, config.estimates.unit
    if not config.hr_limits_bpm():
        notify(Kind.SETUP, "With no subject's age in a --config, the heart-rate panels have no thresholds.")
    display = boards.Display(
        estimates=list(ESTIMATES),
        unit=unit,
        per_kcal_h=PER_KCAL_H[unit],
        hr_limits_bpm=config.hr_limits_bpm(),
        suit_co2_mmhg=limits.suit_co2_mmhg,
        inspired_co2_mmhg=limits.inspired_co2_mmhg,
        min_flow_l_min=limits.min_flow_l_min,
        steady_s=limits.steady_s,
    )
    return boards.build(display)
