"""The NI-DAQmx devices that are connected."""

from dataclasses import dataclass

from acquisition.sources.nidaq import DeviceListing
from dashboards.document import Document, Listing


@dataclass(frozen=True)
class DevicesSummary:
    devices: list[DeviceListing]


def devices_document(summary: DevicesSummary) -> Document:
    if not summary.devices:
        return Document("Devices", "No device is connected. Check the USB cable.")
    rows = [
        [device.name, device.product + (", SIMULATED" if device.simulated else ""), " ".join(device.channels)]
        for device in summary.devices
    ]
    listing = Listing("NI-DAQmx", ["Name", "Product", "Analog inputs"], rows, text_columns=(0, 1, 2))
    return Document("Devices", f"{len(rows)} device(s).", [listing])
