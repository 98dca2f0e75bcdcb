"""What the checks share: a recording as % gas, and the flow that turns it into kcal/h."""

from pathlib import Path

import numpy as np

from acquisition.blocks import Array
from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from acquisition.tables import Hints
from metabolic.analysis.inputs import gas_means, open_source
from metabolic.config.model import Config
from metabolic.engine.registry import gas_sensors

THESIS_FLOW_L_MIN = 170.0
DEAD_O2_VOLTS = 0.1


def usual_flow_l_min(config: Config) -> float:
    configured = config.flow.value or next((flow for _, flow in config.flow.schedule), None)
    return config.flow.standard_l_min(configured) if configured else THESIS_FLOW_L_MIN


def gas_percent(path: Path, config: Config, hints: Hints) -> dict[str, Array]:
    """Each second's % gas. O₂ is scaled so that the recording's highest five seconds are supply air."""
    source = open_source(path, config, hints)
    if source.simulated:
        notify(Kind.SIMULATED, "simulated data.", path)
    percent = {}
    for gas, volts in gas_means(source, config).items():
        known = volts[np.isfinite(volts)]
        if not len(known):
            continue
        highest_volts = np.sort(known)[-5:].mean()
        if gas == "o2" and highest_volts < DEAD_O2_VOLTS:
            raise InputError(f"{path}: the O2 channel reads {highest_volts:.2f} V, so its cell is unplugged or dead.")
        supply_volts = np.full(len(volts), highest_volts)
        percent[gas] = gas_sensors(config)[gas].gas_percent(volts, supply_volts, config.air.supply_o2_percent)
    if not percent:
        raise InputError(f"{path}: holds no whole second of O2 or CO2 readings.")
    return percent
