"""Conversions, and the units in which workload can be shown."""

KCAL_H_PER_W = 3600 / 4184
BTU_PER_KCAL = 4184 / 1055.056
LITRES_PER_CUBIC_FOOT = 28.3  # as rounded in Kościelniak (2007), whose results we reproduce
METRES_PER_FOOT = 0.3048
M_S_PER_MPH = 0.44704
LB_PER_KG = 2.20462
ATMOSPHERE_KPA = 101.325
MMHG_PER_KPA = 760 / ATMOSPHERE_KPA
ZERO_C_K = 273.15
SCFM_TEMPERATURE_C = 21.11  # 70 °F

PER_KCAL_H = {"kcal/h": 1.0, "W": 1 / KCAL_H_PER_W, "BTU/h": BTU_PER_KCAL}
