"""The NI-DAQmx devices and serial ports that are connected, and what each instrument said."""

from dataclasses import dataclass

from acquisition.instruments.driver import Identity
from acquisition.instruments.port import SerialPort
from acquisition.notices import how_many
from acquisition.sources.nidaq import DeviceListing
from dashboards.document import Document, Listing, fixed
from metabolic.output.units import unit_of


@dataclass(frozen=True)
class TriedInstrument:
    name: str
    driver: str
    port: str
    ok: bool
    problem: str
    identity: Identity
    readings: dict[str, float]


@dataclass(frozen=True)
class DevicesSummary:
    devices: list[DeviceListing]
    ni_problem: str
    serial_ports: list[SerialPort]
    instruments: list[TriedInstrument]


def _instrument_row(tried: TriedInstrument) -> list[str]:
    units = {channel: unit_of(channel) for channel in tried.readings}
    readings = [
        f"{fixed(value, units[name].decimals or 2)} {units[name].name}" for name, value in tried.readings.items()
    ]
    identity = tried.identity
    return [tried.name, tried.port, identity.model, identity.serial_number, ", ".join(readings) if tried.ok else "NONE"]


def devices_document(summary: DevicesSummary) -> Document:
    devices = [
        [device.name, device.product + (", SIMULATED" if device.simulated else ""), " ".join(device.channels)]
        for device in summary.devices
    ]
    ports = [[port.name, port.description, port.serial_number] for port in summary.serial_ports]
    tables = {
        "NI-DAQmx": (["Name", "Product", "Analog inputs"], devices),
        "Serial ports": (["Port", "What it is", "Serial number"], ports),
        "Instruments": (
            ["Name", "Port", "Model", "Serial number", "Reads"],
            [*map(_instrument_row, summary.instruments)],
        ),
    }
    findings = [f"{how_many(len(devices), 'NI device')} and {how_many(len(ports), 'serial port')}."]
    findings += [
        f'"{tried.name}": {said}' for tried in summary.instruments if (said := tried.problem or tried.identity.advice)
    ]
    findings += [] if summary.instruments else [summary.ni_problem]
    document = Document("Devices", " ".join(findings).strip())
    document.parts += [
        Listing(title, headers, rows, text_columns=(0, 1, 2, 3)) for title, (headers, rows) in tables.items() if rows
    ]
    return document
