"""What a recovery check found out about a rig. It is saved as a rig file."""

from typing import Annotated, Literal

from pydantic import AwareDatetime, Field, model_validator

from calibration.settings import Number, Settings

NotNegative = Annotated[Number, Field(ge=0)]


class CheckedRig(Settings):
    """Each `_error` is half of a 95 % interval."""

    version: Literal[1] = 1
    gain: Number = Field(ge=0.5, le=2)
    """CO₂ recovered over CO₂ given: the sensor's and the flow meter's errors together."""
    gain_error: NotNegative
    volume_l: NotNegative
    """Free gas, the limbs' included."""
    volume_error_l: NotNegative
    limb_share: Number = Field(0, ge=0, lt=1)
    limb_exchange_s: NotNegative = 0
    hose_l: NotNegative
    """At the pressure of the room."""
    hose_error_l: NotNegative
    sensor_lag_s: NotNegative
    sensor_lag_error_s: NotNegative
    turnover_s: NotNegative
    """The suit's volume over the flow, as it was in the check."""
    o2_gain: Number | None = Field(None, ge=0.5, le=2)
    source: str
    suit: str = ""
    measured_utc: AwareDatetime | None = None
    simulated: bool = False

    @model_validator(mode="after")
    def _limbs_exchange(self) -> "CheckedRig":
        if self.limb_share and not self.limb_exchange_s:
            raise ValueError("a limb_share needs a limb_exchange_s")
        return self

    def describe(self) -> str:
        day = f", {self.measured_utc:%Y-%m-%d}" if self.measured_utc else ""
        return f"checked with known gas ({self.source}{day}): gain {self.gain:.3f}, {self.volume_l:.3g} L"
