from argparse import ArgumentParser, Namespace
from pathlib import Path

from acquisition.errors import InputError
from dashboards.terminal import say
from metabolic.config.shipped import DATA


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", type=Path, default=Path("session.toml"), help="default: %(default)s")


def run(args: Namespace) -> None:
    try:
        with args.file.open("xb") as file:
            file.write((DATA / "session.toml").read_bytes())
    except FileExistsError:
        raise InputError(f"{args.file}: already exists, and is left as it is. Name another file.") from None
    say(f"Wrote {args.file}. Enter your subject and channels in it, then run `metabolic calibrate`.")
