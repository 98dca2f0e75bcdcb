"""Every flag that a row can carry, and the estimates that it puts in doubt."""

from typing import NamedTuple

FROM_O2 = ("o2", "balance")
FROM_CO2 = ("co2", "co2_calibrated", "balance")
FROM_GAS = ("o2", *FROM_CO2)


class Flag(NamedTuple):
    meaning: str
    doubts: tuple[str, ...] = ()
    alarm: str | None = None
    """The level of the alarm that it raises live."""


FLAGS = {
    "gap": Flag("Samples are missing"),
    "co2_unplugged": Flag("CO₂ sensor reads nothing: unplugged or unpowered", FROM_CO2, "warning"),
    "co2_clipped": Flag("CO₂ is above the sensor's range, so the true level is unknown", FROM_CO2, "warning"),
    "co2_flat": Flag("CO₂ signal is flat: the sensor may be stuck", FROM_CO2, "caution"),
    "co2_jump": Flag("CO₂ signal jumped faster than gas can: check its cable", FROM_CO2, "caution"),
    "co2_no_signal": Flag("No exhaled CO₂ reaches the sensor: check the subject, hose and sensor", FROM_CO2, "warning"),
    "o2_unplugged": Flag("O₂ reads far too low: check the air supply, then the sensor's cable", FROM_O2, "warning"),
    "o2_clipped": Flag("O₂ signal is at the top of its range", FROM_O2, "caution"),
    "o2_flat": Flag("O₂ signal is flat: the sensor may be stuck", FROM_O2, "caution"),
    "no_heartbeat": Flag("No heartbeat is detected: check the subject, then the strap", ("hr",), "warning"),
    "low_flow": Flag("Air flow is below its limit", FROM_GAS, "warning"),
    "flow_clipped": Flag("Flow is above the meter's range", FROM_GAS, "caution"),
    "flow_flat": Flag("Flow signal is flat: the meter may be stuck", (), "advisory"),
    "flow_jump": Flag("Flow signal jumped to the level of an open input: check its cable", FROM_GAS, "caution"),
    "humidity_fault": Flag("Humidity sensor is out of range", ("balance",), "caution"),
    "humidity_assumed": Flag("No humidity is set, so 30 % is assumed", ("balance",)),
    "uncalibrated": Flag("No bypass calibration, so supply CO₂ is assumed"),
    "rer_implausible": Flag("RER is implausible: the O₂ cell has probably drifted", FROM_O2, "caution"),
    "o2_negative": Flag("The O₂ estimate is below zero", ("o2",)),
    "co2_negative": Flag("The CO₂ estimate is below zero", ("co2",)),
    "hr_negative": Flag("Heart rate is below the resting rate given", ("hr",)),
    "balance_negative": Flag("The mass balance is below zero", ("balance",)),
    "mouth_clipped": Flag("Mouth-probe CO₂ is above the analyser's range", (), "caution"),
    "no_breath": Flag("No breaths at the mouth probe: check the subject, then the line", (), "warning"),
    "breath_rejected": Flag("The latest breath failed an acceptance rule"),
}
# These put the CO₂ level itself in doubt, and with it the in-suit pressure.
CO2_FAULTS = ("co2_unplugged", "co2_clipped", "co2_flat", "co2_jump", "co2_no_signal")
