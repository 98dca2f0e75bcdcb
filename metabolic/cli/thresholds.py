from argparse import ArgumentParser, Namespace
from pathlib import Path

from acquisition.carts import read_cart
from metabolic.cli import options, output
from metabolic.output.documents.thresholds import thresholds_document
from metabolic.studies.thresholds.detection import find_thresholds
from metabolic.studies.thresholds.ramp import find_ramp


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="a cart export of a ramp test")
    options.add_span(parser)
    parser.add_argument("--vt2-after-vt1", action="store_true", help="search for VT2 only after VT1")
    options.add_hints(parser)
    options.add_output(parser)


def run(args: Namespace) -> None:
    options.span(args)
    cart = read_cart(args.file, options.hints(args))
    found = find_thresholds(cart, find_ramp(cart, args.from_s, args.to_s), args.vt2_after_vt1)
    output.emit(args, found, thresholds_document(found, cart))
