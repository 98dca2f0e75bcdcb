"""Continuous hardware-timed input from an NI-DAQmx device, which outlives overflows and pulled cables."""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from acquisition.blocks import LIVE_BLOCK_S, Block, Source
from acquisition.errors import InputError

Terminal = Literal["rse", "nrse", "differential"]

BUFFER_S = 60
READ_TIMEOUT_S = 2.0
RETRY_S = 0.5
OVERFLOWS = (-200279, -200361)
NO_DRIVER = (
    "The NI-DAQmx driver is not installed, or does not run on this system. Install it with "
    "`python -m nidaqmx installdriver`. Without a device, use `metabolic demo` or `monitor --replay`."
)


@dataclass(frozen=True)
class DeviceListing:
    name: str
    product: str
    channels: list[str]


def list_devices() -> list[DeviceListing]:
    import nidaqmx.system

    try:
        return [
            DeviceListing(d.name, d.product_type, list(d.ai_physical_chans.channel_names))
            for d in nidaqmx.system.System.local().devices
        ]
    except nidaqmx.errors.DaqError as error:
        raise InputError(f"NI-DAQmx could not list its devices: {_first_line(error)}") from None
    except nidaqmx.errors.Error:
        raise InputError(NO_DRIVER) from None


def _first_line(error: Exception) -> str:
    return f"{str(error).strip().splitlines()[0]} (code {getattr(error, 'error_code', 'unknown')})"


class NiDaq(Source):
    """`inputs` maps our channel names to physical ones, such as {"co2": "Dev1/ai1"}."""

    format = "NI-DAQmx"

    def __init__(
        self, inputs: Mapping[str, str], rate_hz: float, terminal: Terminal, range_volts: tuple[float, float]
    ) -> None:
        import nidaqmx

        self._inputs, self._terminal, self._range_volts = dict(inputs), terminal, range_volts
        self.channels, self.rate_hz = tuple(inputs), rate_hz
        self._asked_hz = rate_hz
        self._task: Any = None
        try:
            self._configure()
        except nidaqmx.errors.DaqError as error:
            self.close()
            present = ", ".join(f"{d.name} ({d.product})" for d in list_devices()) or "none"
            raise InputError(
                f"Cannot read {', '.join(inputs.values())}: {_first_line(error)} Devices present: {present}. "
                "Check the cable, and [device] and [sensors] in the configuration."
            ) from None
        except nidaqmx.errors.Error:
            raise InputError(NO_DRIVER) from None

    def _configure(self) -> None:
        import nidaqmx
        from nidaqmx.constants import AcquisitionType, TaskMode, TerminalConfiguration

        mode = TerminalConfiguration[{"differential": "DIFF"}.get(self._terminal, self._terminal.upper())]
        self._task = nidaqmx.Task()
        low, high = self._range_volts
        for physical in self._inputs.values():
            self._task.ai_channels.add_ai_voltage_chan(physical, terminal_config=mode, min_val=low, max_val=high)
        self._task.timing.cfg_samp_clk_timing(
            self._asked_hz, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=round(self._asked_hz * BUFFER_S)
        )
        # Committing finds a wrong setting or a device in use now, before a session is created.
        self._task.control(TaskMode.TASK_COMMIT)
        # The device rounds the rate to what its clock can make, and time comes from the sample count.
        self.rate_hz = float(self._task.timing.samp_clk_rate)

    def close(self) -> None:
        import nidaqmx

        task, self._task = self._task, None
        if task is not None:
            with suppress(nidaqmx.errors.Error):
                task.close()

    def blocks(self) -> Iterator[Block]:
        import nidaqmx

        size = max(1, round(self.rate_hz * LIVE_BLOCK_S))
        position, fault = 0, ""
        # The sample count is tied to the monotonic clock only to measure a gap.
        anchor, anchor_s = 0, time.monotonic()

        def lost_until_now() -> Block:
            count = anchor + round((time.monotonic() - anchor_s) * self.rate_hz) - position
            return Block(position, np.full((max(1, count), len(self.channels)), np.nan), fault)

        while True:
            try:
                if self._task is None:
                    self._configure()
                self._task.start()
                if fault:
                    yield (block := lost_until_now())
                    position = block.end
                anchor, anchor_s = position, time.monotonic()
                while True:
                    values = self._task.read(number_of_samples_per_channel=size, timeout=READ_TIMEOUT_S)
                    volts = np.array(values, dtype=float).reshape(len(self.channels), -1).T
                    position += len(volts)
                    # Samples still in the buffer are older than this moment.
                    waiting, read_s = 0, time.monotonic()
                    with suppress(nidaqmx.errors.Error):
                        waiting = self._task.in_stream.avail_samp_per_chan
                        anchor, anchor_s = position + waiting, read_s
                    yield Block(position - len(volts), volts)
            except nidaqmx.errors.Error as error:
                self.close()
                overflow = getattr(error, "error_code", 0) in OVERFLOWS
                fault = "the device's buffer overflowed" if overflow else f"device lost: {_first_line(error)}"
                yield (block := lost_until_now())
                position = block.end
                time.sleep(0.01 if overflow else RETRY_S)
