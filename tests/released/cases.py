"""Command lines whose JSON keys are a promise, and how those keys are listed."""

import numpy as np

from tests.support.signals import capnogram, ramp_test, write, write_columns

COMMAND_LINES = (
    "analyze {day}/run.session",
    "calibrate {day}/before.csv",
    "monitor --replay {day}/step.csv --before {day}/before.csv --speed 0 --port 0 --no-browser --out new.session",
    "inspect {day}/run.session",
    "inspect {day}/cart.csv",
    "inspect {day}/session.toml",
    "compare",
    "compare {day}/run.session --control {day}/cart.csv --offset 0",
    "check drift {day}/before.csv {day}/after.csv",
    "check response {day}/step.csv --step-at 60",
    "check repeatability --runs 3 4 5",
    "check errors",
    "washout trace.csv --reject 6.1 10.1 --reviewer R --why moved",
    "washout --study study.csv",
    "thresholds ramp.csv",
    "uptake mask.csv",
)


def write_inputs():
    ramp_test()
    time_s = np.arange(700) / 10
    write_columns("mask.csv", time_s=time_s, flow_g_s=np.maximum(np.sin(time_s * 2), 0), o2_percent=0 * time_s + 15)
    lines = ["file,subject,btu_h"]
    for subject, slope in enumerate((2, 3.5, 2.6, 3.9)):
        for btu_h in (1000, 2000, 3000):
            time_s, mmhg = capnogram(50, 8, subject % 3 + slope * btu_h / 1000 + 0.05 * (btu_h == 2000))
            lines.append(f"{write_columns(f'{subject}-{btu_h}.csv', time_s=time_s, co2_mmhg=mmhg)},S{subject},{btu_h}")
    write("study.csv", "\n".join(lines) + "\n")
    write_columns("trace.csv", time_s=time_s, co2_mmhg=mmhg)


def key_paths(value, path=""):
    """Every key as a path such as stages.kcal_h.co2. Keys that are the user's own text are left out."""
    if isinstance(value, list):
        records = [item for item in value if isinstance(item, dict)]
        return {path[1:]}.union(*(key_paths(record, path) for record in records))
    if not isinstance(value, dict) or path in (".inputs", ".settings"):
        return {path[1:]}
    return {path[1:]}.union(*(key_paths(item, f"{path}.{key}") for key, item in value.items()))
