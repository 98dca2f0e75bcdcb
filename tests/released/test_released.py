"""What a released version offered must keep working. surface.json was taken from commit d562fff."""

import dataclasses
import inspect
import json
import re
from pathlib import Path

import pytest

import metabolic
from metabolic.cli import main
from tests.released.cases import COMMAND_LINES, key_paths, write_inputs
from tests.support.processes import fetch

SURFACE = json.loads(Path(__file__).with_name("surface.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("command", SURFACE["options"])
def test_every_command_and_option(command, capsys):
    assert main([*command.split(), "--help"]) == 0
    offered = set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", capsys.readouterr().out))
    assert set(SURFACE["options"][command]) <= offered


@pytest.mark.parametrize("line", COMMAND_LINES)
def test_every_json_key(cli, day, line):
    write_inputs()
    printed = cli(*(word.format(day=day) for word in line.split()), "--json").json
    assert set(SURFACE["keys"][line]) - key_paths(printed) == set()


def test_the_python_api(day):
    assert {"Analysis", "InputError", "__version__", "analyze"} <= set(metabolic.__all__)
    assert issubclass(metabolic.InputError, ValueError)
    assert list(inspect.signature(metabolic.analyze).parameters)[:5] == ["path", "config", "before", "after", "fit"]
    fields = [field.name for field in dataclasses.fields(metabolic.Analysis)]
    assert fields[:7] == ["stages", "series", "tasks", "events", "duration_s", "calibration", "warnings"]
    analysis = metabolic.analyze(day / "run.session")
    for table, columns in SURFACE["tables"].items():
        assert set(columns) - set(getattr(analysis, table).columns) == set()
    assert metabolic.Analysis(*(getattr(analysis, name) for name in fields[:7])).duration_s == analysis.duration_s


def test_the_pages_routes(start):
    monitor = start("demo", "--out", "demo.session", "--speed", 10)
    monitor.runs_on(20)
    assert set(SURFACE["state"]) - key_paths(monitor.state()) == set()
    assert set(SURFACE["state"]) - key_paths(monitor.first_event()) == set()
    for route in ("/", "/page.css", "/page.js", "/trend.js", "/plotly.js"):
        assert fetch(monitor.url + route)[0] == 200
    assert monitor.enter(kind="stage", name="a") == monitor.enter(kind="task", name="b") == 200
    assert monitor.enter(kind="flow", value=6) == monitor.enter(kind="depth", value=2) == 200
    assert monitor.enter(kind="note", text="c") == 200
