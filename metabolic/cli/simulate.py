from argparse import ArgumentParser, Namespace
from pathlib import Path

from dashboards.terminal import say
from metabolic.cli.demo import add_simulation
from metabolic.live.simulation import write_test_day


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="a new folder")
    add_simulation(parser)


def run(args: Namespace) -> None:
    paths = write_test_day(args.folder, args.duration, args.gas_exchange)
    say(f"Wrote simulated data to {args.folder}: {', '.join(path.name for path in paths)}")
