import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import metabolic
from metabolic.cli import COMMANDS, main
from tests.support.processes import ROOT
from tests.support.signals import THESIS, write


def python(*arguments, **env):
    return subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, env=os.environ | env, check=False
    )


def test_the_public_api():
    assert metabolic.__all__ == ["Analysis", "InputError", "__version__", "analyze"]
    assert all(getattr(metabolic, name) for name in metabolic.__all__)


def test_help_imports_nothing_heavy():
    outcome = python("-X", "importtime", "-m", "metabolic", "--help")
    assert "analyze" in outcome.stdout and not re.search("numpy|pandas|pydantic|rich", outcome.stderr)


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: metabolic {command}" in capsys.readouterr().out


@pytest.mark.parametrize(
    "command",
    [
        "analyze",
        "calibrate",
        "inspect",
        "compare",
        "washout",
        "thresholds",
        "uptake",
        "check drift",
        "check response",
        "check repeatability",
    ],
)
@pytest.mark.parametrize(
    "content",
    [
        None,
        b"",
        bytes(range(256)) * 9,
        b"hello\n",
        b"PK\x03\x04junk",
        b"\x1f\x8bjunk",
        b"SQLite format 3\0junk",
        b"{}",
        b"TDSm",
    ],
)
def test_unusable_input_gets_a_message_that_names_the_file(cli, command, content):
    if content is not None:
        write("input.dat", content)
    outcome = cli(*command.split(), "input.dat")
    assert outcome.refused("input.dat") or (command == "inspect" and content == b"{}") or outcome.refused("--control")
    assert not outcome.out or outcome.code == 0


def test_a_console_that_cannot_show_accents():
    outcome = python("-m", "metabolic", "compare", THESIS / "validation.csv", PYTHONIOENCODING="ascii")
    assert outcome.returncode == 0 and "Koscielniak" in outcome.stdout


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_installed_outside_the_checkout(tmp_path, way):
    left_out = shutil.ignore_patterns(".*", "__pycache__", "*.session", "tests", "docs")
    source = shutil.copytree(ROOT, tmp_path / "source", ignore=left_out)
    if way == "git":
        for command in ("init -q", "add .", "-c user.name=t -c user.email=t@example.org commit -qm t"):
            subprocess.run(["git", *command.split()], cwd=source, check=True)
        package = f"git+{source.as_uri()}"
    else:
        assert python("-m", "pip", "wheel", "--no-deps", "--no-build-isolation", source).returncode == 0
        (package,) = Path().glob("*.whl")
    outcome = python("-m", "pip", "install", "--no-deps", "--no-build-isolation", "--target", "site", package)
    assert outcome.returncode == 0, outcome.stderr
    site = {"PYTHONPATH": str(tmp_path / "site")}
    where = python(
        "-c", "import dashboards, metabolic.config.shipped as s; print(s.DATA, dashboards.__file__)", **site
    ).stdout
    assert where.count(site["PYTHONPATH"]) == 2 and (tmp_path / "site/dashboards/live/static/page.js").exists()
    for command in (
        "demo --no-browser --port 0 --speed 0 --duration 20 --out d.session",
        "analyze d.session --report r.html",
        "init",
        "compare",
        "grafana export g",
    ):
        outcome = python("-m", "metabolic", *command.split(), **site)
        assert outcome.returncode == 0, outcome.stderr


def test_every_option_that_the_docs_show_exists(capsys):
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    lines = [
        line
        for page in pages
        for line in re.findall(r"^metabolic ([a-z].*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    ]
    assert len(lines) > 20
    for line in lines:
        with pytest.raises(SystemExit, match="0"):
            main([*(words := shlex.split(line, comments=True)), "--help"])
        shown = capsys.readouterr().out
        assert all(word in shown for word in words if word.startswith("--")), line
