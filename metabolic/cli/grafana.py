import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from acquisition.notices import Kind, notify
from dashboards.grafana import boards, install
from dashboards.influx.client import Credentials
from dashboards.terminal import say
from metabolic.cli import options
from metabolic.engine.registry import ESTIMATES
from metabolic.engine.settings import load_config
from metabolic.physiology.units import PER_KCAL_H


def add_arguments(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True)
    export = actions.add_parser("export", help="write provisioning files and a compose file")
    export.add_argument("folder", type=Path, metavar="DIR")
    export.add_argument(
        "--dashboards-path",
        default="/etc/grafana/dashboards",
        metavar="DIR",
        help="where Grafana will find the dashboards (default: %(default)s)",
    )
    options.add_influx(export, "http://influxdb:8086")
    push = actions.add_parser(
        "push", help="create or update them in a running Grafana, with GRAFANA_TOKEN or GRAFANA_PASSWORD"
    )
    push.add_argument(
        "--grafana-url",
        default=os.environ.get("GRAFANA_URL", "http://localhost:3000"),
        metavar="URL",
        help="default: %(default)s",
    )
    options.add_influx(push, "http://localhost:8086")
    for action in (export, push):
        options.add_config(action)


def run(args: Namespace) -> None:
    config = load_config(args.config)
    limits, unit = config.limits, config.estimates.unit
    if not config.hr_limits_bpm():
        notify(Kind.SETUP, "With no subject's age in a --config, the heart-rate panels have no thresholds.")
    display = boards.Display(
        list(ESTIMATES),
        unit,
        PER_KCAL_H[unit],
        config.hr_limits_bpm(),
        limits.suit_co2_mmhg,
        limits.inspired_co2_mmhg,
        limits.min_flow_l_min,
        limits.steady_s,
    )
    if args.action == "export":
        for path in install.export(
            args.folder, boards.build(display), args.influx_url, args.influx_bucket, args.dashboards_path
        ):
            say(f"Wrote {path}")
    else:
        source = install.datasource(args.influx_url, args.influx_bucket, Credentials.from_environment())
        for url in install.push(args.grafana_url, boards.build(display), source):
            say(f"Pushed {url}")
