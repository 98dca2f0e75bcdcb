"""The Grafana dashboards. A configuration gives only the unit of their charts; limits come with each session."""

from typing import Any

from dashboards.grafana import boards
from dashboards.grafana.panels import Display
from metabolic.config.model import Config
from metabolic.engine.registry import ESTIMATES
from metabolic.physiology.units import PER_KCAL_H


def dashboards_for(config: Config, bucket: str) -> list[dict[str, Any]]:
    unit, labels = config.estimates.unit, {name: estimate.label for name, estimate in ESTIMATES.items()}
    return boards.build(Display(labels, unit, PER_KCAL_H[unit]), bucket)
