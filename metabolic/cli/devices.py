from argparse import ArgumentParser, Namespace

from acquisition.sources.nidaq import list_devices
from dashboards.document import Document, Listing
from metabolic.cli import options, output


def add_arguments(parser: ArgumentParser) -> None:
    options.add_output(parser, report=False)


def run(args: Namespace) -> None:
    devices = list_devices()
    document = Document(
        "Devices", f"{len(devices)} device(s)." if devices else "No device is connected. Check the USB cable."
    )
    if devices:
        rows = [[device["name"], device["product"], " ".join(device["channels"])] for device in devices]
        document.parts.append(Listing("NI-DAQmx", ["Name", "Product", "Analog inputs"], rows, text_columns=(0, 1, 2)))
    output.emit(args, {"devices": devices}, document)
