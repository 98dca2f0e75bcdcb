"""The channels of a rig, under the names that recordings give them."""

import numpy as np

from acquisition.blocks import Array
from acquisition.errors import InputError
from acquisition.tables.vocabulary import PERCENT, VOLTS, Quantity, units

# A CO₂ logger may write concentration. That is a channel of its own, never to be taken for volts.
CHANNELS = (
    Quantity("o2", "o2 oxygen sauerstoff", VOLTS),
    Quantity("co2", "co2 carbondioxide kohlendioxid", VOLTS),
    Quantity("co2_percent", "co2 carbondioxide kohlendioxid", PERCENT),
    Quantity("heart", "hr heart heartrate heartbeat pulse hf puls", VOLTS),
    Quantity("ecg", "ecg ekg", VOLTS | units(uv_μv=1e-6, au_counts=1)),
    Quantity("ppg", "ppg pleth", VOLTS | units(au_counts=1)),
    Quantity("flow", "flow airflow", VOLTS),
    Quantity("humidity", "humidity rh relativehumidity", VOLTS),
    Quantity("mouth_co2", "mouthco2 co2mouth mouth probe", VOLTS),
)
WANTED = "a time column and a sensor column (O2, CO2, HR or ECG) in volts"
_LARGEST = {"ecg": np.inf, "ppg": np.inf, "co2_percent": 15.0}
MAX_VOLTS = 11.0


def check_scale(where: str, channel: str, label: str, values: Array) -> None:
    """Refuse millivolts, ppm or bpm that claim to be volts or percent."""
    known = values[~np.isnan(values)]
    if known.size and abs(typical := float(np.median(known))) > _LARGEST.get(channel, MAX_VOLTS):
        unit, likely = ("percent", "ppm") if channel == "co2_percent" else ("volts", "mV")
        raise InputError(
            f"{where}: {label} is about {typical:g}, which cannot be {unit}. "
            f"Put the true unit in its heading, or give it as in --unit {channel}={likely}."
        )
