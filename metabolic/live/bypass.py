"""Talk a user through a bypass calibration on the device."""

import sys
from collections import deque
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np

from acquisition.errors import InputError
from acquisition.seconds import SecondCutter
from calibration.bypass import Bypass, judge
from dashboards.document import clock, fixed
from dashboards.terminal import StatusLine, say
from metabolic.analysis.inputs import open_device
from metabolic.config.model import Config
from metabolic.engine.registry import gas_sensors


def guide_bypass(config: Config, flush_s: int, average_s: int) -> Bypass:
    with closing(open_device(config)) as source:
        recent = {gas: deque[float](maxlen=average_s) for gas in ("o2", "co2") if gas in source.channels}
        if not recent:
            raise InputError("The configuration has no O2 or CO2 sensor, so there is nothing to calibrate.")
        say("Let the CO2 sensor warm up for 15 min. Join the inlet hose to the outlet hose, and open the air supply.")
        if sys.stdin.isatty():
            say("Press Enter when air is flowing.")
            sys.stdin.readline()
        cutter, status, total_s = (
            SecondCutter(source.rate_hz, len(source.channels)),
            StatusLine(),
            flush_s + average_s,
        )
        for block in source.blocks():
            for seconds in cutter.push(block):
                for gas, means in recent.items():
                    means.extend(seconds.level(source.channels.index(gas)).mean)
                done_s = min(cutter.next_second, total_s)
                step = "Flushing" if done_s <= flush_s else "Averaging"
                readings = block.fault or "  ".join(
                    f"{gas.upper()} {fixed(means[-1], 4)} V" for gas, means in recent.items()
                )
                bar = "#" * (20 * done_s // total_s)
                status.show(
                    f"{step} [{bar:<20}] {clock(total_s - done_s)} left  {readings}",
                    done_s % 30 == 1 or done_s == flush_s + 1,
                )
            if cutter.next_second >= total_s:
                break
        status.clear()
    result = judge(
        {gas: np.array(means) for gas, means in recent.items()},
        gas_sensors(config),
        config.air.supply_o2_percent,
        config.device.name,
        average_s,
    )
    middle = datetime.now(UTC) - timedelta(seconds=average_s / 2)
    label = f"{config.device.name}, {middle:%Y-%m-%d %H:%M} UTC"
    return result.model_copy(
        update={"source": label, "measured_utc": middle, "from_device": True, "suit": config.suit.name}
    )
