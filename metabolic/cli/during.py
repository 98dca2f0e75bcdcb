"""Commands that conduct a run."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from acquisition.errors import InputError
from dashboards.terminal import say
from metabolic.cli import options, printing
from metabolic.cli.app import BARE, DURING, command

if TYPE_CHECKING:
    from metabolic.live.monitor import Options
    from metabolic.live.plan import Plan


@command(DURING, "monitor --config session.toml --out dive1.session")
def monitor(
    config: options.Config = None,
    replay: Annotated[Path | None, options.file_option("Play a recording instead of the device.", "RECORDING")] = None,
    resume: Annotated[
        str | None, Option(metavar="SESSION", help="Continue an interrupted session; with no name, that of --out.")
    ] = None,
    before: options.Before = None,
    calibrations: options.Calibrations = options.CALIBRATIONS,
    fit: options.Fit = None,
    rig: options.Rig = None,
    out: options.SessionOut = None,
    speed: options.Speed = 1,
    port: options.Port = None,
    host: options.Host = options.LOOPBACK,
    no_browser: options.NoBrowser = False,
    influx_url: options.InfluxUrl = None,
    influx_bucket: options.InfluxBucket = options.BUCKET,
    column: options.Column = None,
    unit: options.Unit = None,
    as_json: options.Json = False,
) -> None:
    """Record a run and show it live."""
    from acquisition.session.writer import refuse_existing
    from metabolic.analysis.inputs import Given
    from metabolic.live.monitor import Options
    from metabolic.live.plan import new_run, resumed_run

    given = Given(config, before, fit=fit, rig=rig, hints=options.hints(column, unit))
    database = options.influx(influx_url, influx_bucket) if influx_url else None
    if resume:
        out = out if resume == BARE else Path(resume)
        if not out:
            raise InputError("--resume needs the session to continue.")
        plan = resumed_run(out, replay, given)
    else:
        if out and not out.is_dir():
            refuse_existing(out)
        plan = new_run(replay, given, calibrations)
    _conduct(plan, Options(out, speed, host, port, not no_browser, database), as_json)


@command(DURING, "demo")
def demo(
    duration: options.Duration = None,
    gas_exchange: options.GasExchange = None,
    fault: Annotated[str | None, Option(metavar="NAME", help="A drill: make this go wrong. Try list.")] = None,
    fault_at: Annotated[float, Option(min=0, metavar="S", help="When.")] = 90,
    out: options.SessionOut = None,
    speed: options.Speed = 1,
    port: options.Port = None,
    host: options.Host = options.LOOPBACK,
    no_browser: options.NoBrowser = False,
    influx_url: options.InfluxUrl = None,
    influx_bucket: options.InfluxBucket = options.BUCKET,
    as_json: options.Json = False,
) -> None:
    """Watch a simulated dive."""
    from metabolic.live.demo import DRILLS, demo_plan
    from metabolic.live.monitor import Options

    if fault == "list":
        print("\n".join(f"{name:<16}{what}" for name, what in DRILLS.items()))
        return
    database = options.influx(influx_url, influx_bucket) if influx_url else None
    plan = demo_plan(duration, gas_exchange, fault, fault_at)
    out = out or Path(tempfile.mkdtemp(prefix="metabolic-demo-"))
    _conduct(plan, Options(out, speed, host, port, not no_browser, database), as_json)


def _conduct(plan: "Plan", live: "Options", as_json: bool) -> None:
    """Run it, then print the same summary as `analyze`."""
    from metabolic.live.monitor import monitor
    from metabolic.output.api.analyze import analyzed

    ending = monitor(plan, live, on_ready=printing.show_warnings)
    try:
        say(f"Saved {ending.path}. Working out the summary.")
        printing.show(analyzed(ending.path), as_json, session=str(ending.path))
    except (InputError, OSError):
        raise
    except Exception as error:  # as when the engine failed during the run too
        raise InputError(f"{ending.path}: is saved, but its summary failed ({error!r}).") from None
    finally:
        if ending.error:
            raise ending.error
