import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path

from acquisition.blocks import MAX_DURATION_S
from metabolic.cli import options
from metabolic.cli.monitor import conduct
from metabolic.live.plan import Plan
from metabolic.live.simulation import simulated_bypass, simulated_run


def add_simulation(parser: ArgumentParser) -> None:
    parser.add_argument("--duration", type=options.between(1, MAX_DURATION_S), metavar="S", help="simulated seconds")
    parser.add_argument(
        "--gas-exchange", type=Path, metavar="CART_FILE", help="breathe as the person in this cart export did"
    )


def add_arguments(parser: ArgumentParser) -> None:
    add_simulation(parser)
    options.add_live(parser)


def run(args: Namespace) -> None:
    source, config = simulated_run(args.duration, args.gas_exchange)
    live = options.live(args, args.out or Path(tempfile.mkdtemp(prefix="metabolic-demo-")))
    conduct(args, Plan(source, config, "simulated", simulated_bypass(config)), live)
