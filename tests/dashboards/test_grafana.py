import json
import re
import shutil
import sqlite3
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest
import yaml

from acquisition.session.file import Session
from tests.support.processes import stand_in
from tests.support.signals import write


def exported(cli, *more):
    assert cli("grafana", "export", "out", *more).code == 0
    return {
        path.stem.removeprefix("metabolic-"): json.loads(path.read_text()) for path in Path("out/dashboards").iterdir()
    }


def expanded(query, session, now, variables):
    """As Grafana's pkg/tsdb/influxdb/models/query.go does, with now() pinned so that no test races the clock."""
    start_ms = int(session.started.timestamp()) * 1000
    query = query.replace("$timeFilter", f"time >= {start_ms}ms and time <= {start_ms + 3_600_000}ms")
    query = query.replace("$__interval", "1s").replace("now()", f"'{now:%Y-%m-%dT%H:%M:%SZ}'")
    query = re.sub(r"\$\{(\w+):raw\}", lambda name: variables[name[1]], query)
    assert "$" not in query
    return query


def test_every_query_returns_the_runs_values(cli, replay, day, influxd):
    path = Path(shutil.copy(day / "run.session", "day.session"))
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("""INSERT INTO events VALUES (NULL, 70, 'note', '{"text": "<b>"}')""")
    config = write("rig.toml", (day / "session.toml").read_text() + "[estimates]\nresponse_time_constant_s = 26\n")
    assert (
        replay(path, "--config", config).code
        == cli("calibrate", day / "after.csv", "--session", "run.session").code
        == 0
    )
    assert (
        cli("sync", "run.session", *influxd.options, "--analysis", "--control", day / "cart.csv", "--offset", 0).code
        == 0
    )
    session, boards = Session(Path("run.session")), exported(cli, "--config", config)
    rows, stages = pd.DataFrame(session.rows()), cli("analyze", "run.session", "--json").json["stages"]
    at, variables = 1100, {}  # in the hard stage, with the heart-rate caution on
    now = session.started + timedelta(seconds=at)

    def ask(query, now=now):
        return influxd.query(expanded(query, session, now, variables))

    for board in boards.values():
        for variable in board.get("templating", {}).get("list", []):
            (found,) = ask(variable["query"])
            variables[variable["name"]] = found.get("value") or found["last"]
    assert variables["session"] == session.header.id
    for name in ("live", "review"):
        marks = [[point["html"] for point in ask(a["target"]["query"])] for a in boards[name]["annotations"]["list"]]
        assert marks == [["easy", "moderate", "hard", "rest"], ["&lt;b&gt;"]]

    def column(name):
        return lambda points: [point[name] for point in points]

    def last(name):
        return column("last"), [rows[name][at]]

    expected = {
        "Workload, kcal/h": last("workload_kcal_h"),
        "Heart rate, bpm": last("hr_live_bpm"),
        "In-suit CO₂, mmHg": last("suit_co2_mmhg"),
        "Inspired CO₂, mmHg": last("pico2_mmhg"),
        "End-tidal CO₂, mmHg": last("etco2_mmhg"),
        "Steady for, s": last("steady_s"),
        "Alarm level (0 none to 3 warning)": (column("last"), [2]),
        "Alarms now": (column("Alarms"), ["Heart rate is above 146 bpm (75 % of maximum)"]),
        "Last sample": (column("last"), [1000 * (int(now.timestamp()) + 1)]),
        "Rows in the last 10 s": (column("count"), [10]),
        "Alarm log": (lambda points: [point["text"][:7] for point in points], ["Cleared", "Heart r"]),
        "Session": (column("origin"), ["simulated"]),
        "Stages, kcal/h (published by sync --analysis)": (
            lambda points: [points[1][name] for name in ("control", "pandolf", "workload")],
            pytest.approx([60 * (3.9 * 1.35 + 1.1 * 1.2), 363, stages[1]["workload_kcal_h"]], rel=0.003),
        ),
        "Gas exchange": (column("rer"), [stage["rer"] for stage in stages]),
        "Events": (lambda points: set(column("kind")(points)), {"stage", "note", "alarm", "calibration"}),
        "O₂ cell in air, V": (column("o2_volts"), pytest.approx([2.9044, 2.9], abs=0.001)),
        "Supply CO₂, %": (column("supply_co2_percent"), pytest.approx([0.04, 0.04], abs=0.001)),
        "O₂ drift over a run, % O₂": (column("o2_drift_percent"), pytest.approx([0.032], abs=0.003)),
        "CO₂ drift over a run, % CO₂": (column("co2_drift_percent"), pytest.approx([0.0005], abs=0.0003)),
        "Calibrations": (lambda points: sorted(column("bypass")(points)), ["after", "before"]),
    }
    for panel in (panel for board in boards.values() for panel in board["panels"]):
        for target in panel["targets"]:
            query, points = target["query"], ask(target["query"])
            if "mean(" not in query:
                pick, values = expected.pop(panel["title"])
                assert pick(points) == values, panel["title"]
                if "now() -" in query:
                    assert not ask(query, now + timedelta(hours=1)), "a stopped feed must not look current"
                continue
            for field, name in re.findall(r'mean\("(\w+)"\) AS "([^"]+)"', query):
                if "metabolic_analysis" in query:
                    assert points[900][name] == pytest.approx({"control": 395, "Pandolf": 363}.get(name, 312), rel=0.01)
                else:
                    assert [p.get(name) for p in points[: len(rows)]] == [row.get(field) for row in session.rows()], (
                        name
                    )
                    assert field in ("cooling_kcal_h", "suit_model_kcal_h") or rows[field].notna().sum() > 1500
    assert not expected


def test_limits_become_thresholds_and_panels_do_not_overlap(cli):
    boards = exported(cli, "--config", write("rig.toml", "[subject]\nage = 20\n[limits]\nsuit_co2_mmhg = 12\n"))
    steps = {
        p["title"]: [s.get("value") for s in p["fieldConfig"]["defaults"]["thresholds"]["steps"]]
        for p in boards["live"]["panels"][:3]
    }
    assert (steps["Heart rate, bpm"], steps["In-suit CO₂, mmHg"]) == ([None, 150, 170], [None, 12])
    for board in boards.values():
        places = [panel["gridPos"] for panel in board["panels"]]
        cells = [(g["x"] + x, g["y"] + y) for g in places for x in range(g["w"]) for y in range(g["h"])]
        assert len(cells) == len(set(cells)) and max(x for x, _ in cells) == 23


def test_the_export_holds_no_secret_and_composes_on_loopback(cli, monkeypatch):
    monkeypatch.setenv("INFLUX_TOKEN", "t0p-secret")
    boards = exported(cli, "--influx-bucket", "dives")
    assert not any("t0p-secret" in path.read_text() for path in Path("out").rglob("*.*"))
    compose, sources, providers = (
        yaml.safe_load(Path("out", name).read_text())
        for name in (
            "compose.yaml",
            "provisioning/datasources/metabolic.yaml",
            "provisioning/dashboards/metabolic.yaml",
        )
    )
    (source,) = sources["datasources"]
    assert source["secureJsonData"] == {"httpHeaderValue1": "Token $INFLUX_TOKEN"}
    assert {panel["datasource"]["uid"] for board in boards.values() for panel in board["panels"]} == {source["uid"]}
    assert (
        source["jsonData"]["dbName"]
        == compose["services"]["influxdb"]["environment"]["DOCKER_INFLUXDB_INIT_BUCKET"]
        == "dives"
    )
    assert (
        f"./dashboards:{providers['providers'][0]['options']['path']}:ro" in compose["services"]["grafana"]["volumes"]
    )
    for service in compose["services"].values():
        assert re.search(r":\d+\.\d+\.\d+$", service["image"]) and all(
            port.startswith("127.0.0.1:") for port in service["ports"]
        )
        assert all(
            ":?" in value for key, value in service["environment"].items() if key.endswith(("PASSWORD", "TOKEN"))
        )


def test_push_creates_then_updates(cli, monkeypatch):
    """The stand-in answers as Grafana's HTTP API documents: 404 for an unknown uid, 409 or 412 for a clash."""
    held = {"datasources": {}, "folders": {}, "dashboards": {}}

    def answer(method, path, headers, body):
        if headers["Authorization"] != "Bearer glsa_good":
            return 401, {}, {"message": "Invalid API key"}
        kind, uid, sent = path.split("/")[2], path.split("/")[-1], json.loads(body or "{}")
        if method != "POST" and uid not in held[kind]:
            return 404, {}, {"message": "Not found"}
        if method == "POST":
            uid = sent.get("dashboard", sent)["uid"]
            if uid in held[kind] and not sent.get("overwrite"):
                return 412 if kind == "dashboards" else 409, {}, {"message": "Exists"}
            if kind == "dashboards" and sent["folderUid"] not in held["folders"]:
                return 400, {}, {"message": "Folder not found"}
        held[kind][uid] = sent or held[kind][uid]
        return 200, {}, held[kind][uid]

    with stand_in(answer) as url:
        assert cli("grafana", "push", "--grafana-url", url).refused("GRAFANA_TOKEN")
        monkeypatch.setenv("GRAFANA_TOKEN", "glsa_good")
        monkeypatch.setenv("INFLUX_TOKEN", "t0p-secret")
        for bucket in ("first", "second"):
            outcome = cli("grafana", "push", "--grafana-url", url, "--influx-bucket", bucket)
            assert outcome.code == 0 and "t0p-secret" not in outcome.err
    assert [len(items) for items in held.values()] == [1, 1, 3]
    (source,) = held["datasources"].values()
    assert (source["jsonData"]["dbName"], source["secureJsonData"]) == (
        "second",
        {"httpHeaderValue1": "Token t0p-secret"},
    )
    assert "t0p-secret" not in json.dumps(held["dashboards"])
    assert cli("grafana", "push", "--grafana-url", url).refused("does not answer")
