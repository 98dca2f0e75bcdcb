"""What every recording of sensor channels is checked for."""

import numpy as np

from acquisition.blocks import Array
from acquisition.errors import InputError
from acquisition.tables.vocabulary import Quantity

WANTED = "a time column and a sensor column (O2, CO2, HR or ECG) in volts"


def check_scale(where: str, channel: Quantity, label: str, values: Array) -> None:
    """Refuse millivolts, ppm or bpm that claim to be volts or percent."""
    known = values[~np.isnan(values)]
    if known.size and abs(typical := float(np.median(known))) > channel.largest:
        unit, likely = ("percent", "ppm") if channel.name == "co2_percent" else ("volts", "mV")
        raise InputError(
            f"{where}: {label} is about {typical:g}, which cannot be {unit}. "
            f"Put the true unit in its heading, or give it as in --unit {channel.name}={likely}."
        )
