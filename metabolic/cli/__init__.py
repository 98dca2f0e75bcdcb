"""The `metabolic` program. A command's module is imported only when it is run, so that help is instant."""

import argparse
import sys
from importlib import import_module

from metabolic.config.version import __version__

COMMANDS = {
    "demo": "watch a simulated dive on the live page",
    "init": "write a commented session.toml",
    "devices": "list the NI-DAQmx devices",
    "calibrate": "measure, judge and save a bypass calibration",
    "monitor": "record a run and show it live",
    "analyze": "summarize a session or recording by stage",
    "inspect": "show what is understood of a file",
    "compare": "compare with control data, and fit a lab's calibration",
    "check": "check the rig's drift, response, repeatability or errors",
    "washout": "inspired CO2 from a mouth-probe trace",
    "thresholds": "ventilatory thresholds from a ramp test",
    "uptake": "oxygen uptake from a mask's mass flow and O2",
    "sync": "copy a session to InfluxDB",
    "grafana": "export or push the Grafana dashboards",
    "simulate": "write the files of a simulated test day",
}


def main(argv: list[str] | None = None) -> int:
    """Exit 0 on success, 1 when a check ran and failed, 2 on input that cannot be used."""
    argv = sys.argv[1:] if argv is None else argv
    parser = argparse.ArgumentParser(prog="metabolic", description="Metabolic workload, from volts to kcal/h.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    parsers = {
        name: commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.")
        for name, text in COMMANDS.items()
    }
    if not argv or argv[0] not in COMMANDS:
        parser.parse_args(argv or ["--help"])

    from acquisition.errors import InputError
    from acquisition.notices import collecting, sentences
    from dashboards.errors import DashboardError
    from dashboards.terminal import say, tolerate_narrow_encodings

    tolerate_narrow_encodings()
    try:
        command = import_module(f"metabolic.cli.{argv[0]}")
        command.add_arguments(parsers[argv[0]])
        with collecting() as notices:
            args = parser.parse_args(argv)
            args.notices = notices
            try:
                return command.run(args) or 0
            finally:
                for sentence in sentences(notices):
                    say(f"Warning: {sentence}")
    except (InputError, DashboardError) as error:
        say(str(error))
    except BrokenPipeError:  # as in `metabolic analyze … | head`
        import os

        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        say(f"{error.filename}: {error.strerror}." if error.filename else f"{error}.")
    except KeyboardInterrupt:
        say("Stopped.")
        return 130
    return 2
