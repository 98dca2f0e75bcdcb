"""The columns of a cart export, as its makers and their users head them."""

from dataclasses import replace

from acquisition.tables import TIME, Quantity
from acquisition.tables.vocabulary import L_MIN, PER_MINUTE, units

# What people and R add to a heading without changing its meaning. "L" and "mL" leave the unit to the values.
_TAGS = "i avg mean interp smooth smoothed filtered bxb l ml"
_LOADS = "load1 load2 load3"  # COSMED's, which may each be power, speed or grade
_PRESSURE = units(mmhg_torr=1, kpa=7.50062)

VO2 = Quantity(
    "vo2", "vo2 vo2abs absvo2 vdoto2 o2uptake oxygenuptake oxygenconsumption sauerstoffaufnahme", L_MIN, tags=_TAGS
)
VOCABULARY = (
    replace(TIME, aliases=f"{TIME.aliases} totaltime duration min minutes", tags="i"),
    VO2,
    Quantity("vco2", "vco2 vco2abs absvco2 vdotco2 co2output co2production", L_MIN, tags=_TAGS),
    Quantity("ve", "ve vdote rmv ventilation minuteventilation minutevolume amv", L_MIN, tags=_TAGS),
    Quantity("hr", "hr hf fc heartrate herzfrequenz pulse puls", PER_MINUTE, tags=_TAGS),
    Quantity(
        "load",
        f"load {_LOADS} last power p wr work workr workrate workload bikemeas leistung belastning watt watts",
        units(w_watt_watts=1),
        tags=_TAGS,
    ),
    Quantity(
        "speed",
        f"speed v velocity geschwindigkeit geschw hastighet vitesse velocidad tmspd tmspeed {_LOADS}",
        units(ms_ms1=1, kmh_kmh1_kph=1 / 3.6, mph=0.44704, mmin=1 / 60),
    ),
    Quantity(
        "grade",
        f"grade slope incline elevation steigung steig stigning tmgrd tmgrade {_LOADS}",
        units(percent_percentgrd=1),
    ),
    Quantity("petco2", "petco2", _PRESSURE, tags=_TAGS),
    Quantity("peto2", "peto2", _PRESSURE, tags=_TAGS),
    Quantity("phase", "phase fase stage stufe", kind="text"),
)
NAMES = {
    "vo2": "vo2_l_min",
    "vco2": "vco2_l_min",
    "ve": "ve_l_min",
    "hr": "hr_bpm",
    "load": "load_w",
    "speed": "speed_m_s",
    "grade": "grade_percent",
    "petco2": "petco2_mmhg",
    "peto2": "peto2_mmhg",
}
