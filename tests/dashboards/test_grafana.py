import json
import re
import time
from datetime import timedelta
from pathlib import Path

import pytest
import yaml

from acquisition.session.file import Session
from metabolic.engine.limits import limits_of
from metabolic.engine.settings import DEFAULT_CONFIG
from metabolic.output.readouts import readouts, sound_and_doubtful
from tests.support.processes import stand_in
from tests.support.signals import RIG_TOML, rig_log, write


def exported(cli, *more):
    assert cli("grafana", "export", "out", *more).code == 0
    return {
        path.stem.removeprefix("metabolic-"): json.loads(path.read_text()) for path in Path("out/dashboards").iterdir()
    }


class Viewer:
    """Asks a dashboard's queries as Grafana's pkg/tsdb/influxdb/models/query.go does, with now() pinned."""

    def __init__(self, influxd, board, now):
        self.influxd, self.board, self.now, self.variables, self.titles = influxd, board, now, {}, {}
        for variable in board["templating"].get("list", []):
            options = [row.get("value") or row["last"] for row in self.ask(variable["query"])]
            if pattern := variable.get("regex"):
                found = [re.match(pattern.strip("/").replace("(?<", "(?P<"), option) for option in options]
                self.titles = {match["value"]: match["text"] for match in found}
                options = list(self.titles)
            self.variables[variable["name"]] = max(options, default="")

    def ask(self, query):
        assert re.search(r"time >|\$timeFilter", query), "InfluxDB 3 needs a lower bound"
        now = f"'{self.now:%Y-%m-%dT%H:%M:%SZ}'"
        query = query.replace("$timeFilter", f"time >= {now} - 30m and time <= {now}")
        query = query.replace("$__interval", "1s").replace("now()", now)
        return self.influxd.query(re.sub(r"\$\{(\w+):\w+\}", lambda name: self.variables[name[1]], query))

    def panel(self, title):
        return next(
            panel
            for panel in self.board["panels"]
            if panel["title"].startswith(title) and (title or not panel["title"])
        )

    def shows(self, title):
        return self.ask(self.panel(title)["targets"][0]["query"])

    def colour(self, title, text):
        defaults = self.panel(title)["fieldConfig"]["defaults"]
        colours = [
            m["options"]["result"]["color"] for m in defaults["mappings"] if re.match(m["options"]["pattern"], text)
        ]
        return colours[0] if colours else defaults["thresholds"]["steps"][0]["color"]


def recorded(replay, name, suit, co2=1.05, bpm=100, more=""):
    config = write("rig.toml", f'{RIG_TOML}[suit]\nname = "{suit}"\n{more}')
    assert replay(rig_log("run.csv", 200, co2, bpm), "--config", config, out=name).code == 0
    return Session(Path(name))


def test_live_follows_each_suits_newest_session_by_its_own_limits(cli, replay, influxd):
    board = exported(cli)["live"]
    recorded(replay, "old.session", "A")
    time.sleep(1)  # sessions start on whole seconds
    calm = recorded(replay, "calm.session", "A", more='[estimates]\nunit = "W"\n')
    alarmed = recorded(replay, "alarmed.session", "B's|x", 5.0, 180, "[limits]\nsuit_co2_mmhg = 12\n")
    for name in ("calm", "alarmed", "old"):
        assert cli("sync", f"{name}.session", *influxd.options).code == 0
    live = Viewer(influxd, board, calm.started + timedelta(seconds=150))
    assert live.titles == {calm.header.id: "A · REPLAY, not a dive", alarmed.header.id: "B's|x · REPLAY, not a dive"}
    assert board["templating"]["list"][0]["current"]["value"] == ["$__all"]
    assert all(panel["repeat"] == "session" for panel in board["panels"])

    live.variables["session"] = calm.header.id
    (numbers,) = live.shows("")
    # Eq. 6-1 of 306 kcal/h is 254, or 295 W; 0.63 % of an atmosphere is 4.8 mmHg.
    assert [numbers[name] for name in ("Workload", "Heart rate", "In-suit CO₂")] == ["295 W", "100 bpm", "4.8 mmHg"]
    assert (live.shows("CO₂")[-1]["Limit"], live.shows("Heart rate")[-1]["STOP"]) == (15, 170)

    live.variables["session"] = alarmed.header.id
    (numbers,), (status,), (alarms,) = live.shows(""), live.shows("${session"), live.shows("Alarms now")
    assert [numbers[name] for name in ("Heart rate", "In-suit CO₂")] == ["180 HIGH", "OVER RANGE"]
    assert status["Status"] == "WARNING" and "STOP" in alarms["Alarms"] and "sensor's range" in alarms["Alarms"]
    assert live.shows("CO₂")[-1]["Limit"] == 12 and "In the suit" not in live.shows("CO₂")[-1]
    alarming = {live.colour("", text) for text in ("180 HIGH", "OVER RANGE", "NO HEARTBEAT", "WARNING", "")}
    assert len(alarming) == 1 and len({*alarming, live.colour("", "100 bpm"), live.colour("", "DOUBTFUL")}) == 3

    live.now += timedelta(seconds=65)
    assert not live.shows("") and not live.shows("${session")
    assert not influxd.query("SELECT * FROM metabolic_calibration"), "replays stay out of the history"


def test_doubtful_values_are_never_shown_as_sound():
    row = {"workload_kcal_h": 49.0, "doubtful": True, "suit_co2_mmhg": 1.6, "flags": "co2_lost no_heartbeat"}
    shown = readouts(row, "kcal/h", limits_of(DEFAULT_CONFIG), {"co2", "heart"})
    assert [shown[f"shown_{name}"] for name in ("workload", "co2", "heart")] == ["DOUBTFUL", "DOUBTFUL", "NO HEARTBEAT"]
    drawn = {name: value for name, value in sound_and_doubtful(row).items() if value}
    assert drawn == {"doubtful_workload_kcal_h": 49, "doubtful_suit_co2_mmhg": 1.6}


def test_every_panel_has_the_runs_values_also_in_a_named_retention_policy(cli, day, influxd):
    influxd.query("CREATE RETENTION POLICY kept ON dives DURATION INF REPLICATION 1")
    bucket = "--influx-bucket", "dives/kept"
    cli("demo", "--speed", 0, "--duration", 1598, "--port", 0, "--no-browser", "--out", "run.session")
    cli("calibrate", day / "after.csv", "--session", "run.session")
    control = "--analysis", "--control", day / "cart.csv", "--offset", 0
    assert cli("sync", "run.session", "--influx-url", influxd.url, *bucket, *control).code == 0
    started, boards = Session(Path("run.session")).started, exported(cli, *bucket)
    viewers = {name: Viewer(influxd, board, started + timedelta(seconds=1100)) for name, board in boards.items()}
    viewers["health"].board = json.loads(json.dumps(boards["health"]).replace("$timeFilter", "time > 0"))
    for viewer in viewers.values():
        for panel in viewer.board["panels"]:
            assert any(len(row) > 1 for row in viewer.ask(panel["targets"][0]["query"])), panel["title"]

    (marks,) = boards["live"]["annotations"]["list"]
    first = viewers["live"].ask(marks["target"]["query"])[0]
    assert (first[marks["target"]["titleColumn"]], first["text"]) == ("Simulated suit · Stage", "easy")
    assert viewers["health"].shows("Known CO₂")[0]["recovery_percent"] == pytest.approx(100, abs=1)
    assert viewers["health"].shows("Calibrations")[0]["Suit"].endswith("(simulated)")

    review = Viewer(influxd, boards["review"], started + timedelta(days=400))
    course, moderate = review.shows("Analysed workload"), review.shows("Stages")[1]
    assert (course[0]["minutes"], course[-1]["minutes"]) == pytest.approx((0, 1598 / 60), abs=0.1)
    # Weir's equation for the demo's 1.35 and 1.2 L/min.
    assert (moderate["Cart"], moderate["Settled"]) == pytest.approx((395, 395), rel=0.05)


def test_the_layout_suits_a_control_room(cli):
    boards = exported(cli)
    sources = yaml.safe_load(Path("out/provisioning/datasources/metabolic.yaml").read_text())["datasources"]
    timeouts_s = {source["uid"]: source["jsonData"]["timeout"] for source in sources}
    for name, board in boards.items():
        places = [panel["gridPos"] for panel in board["panels"]]
        cells = [(g["x"] + x, g["y"] + y) for g in places for x in range(g["w"]) for y in range(g["h"])]
        assert len(cells) == len(set(cells)) and max(x for x, _ in cells) == 23
        for panel in board["panels"]:
            assert (timeouts_s[panel["targets"][0]["datasource"]["uid"]] == 1) == (name == "live")
            assert panel["type"] in ("stat", "table") or panel["options"]["legend"]["showLegend"]
    status, alarms = boards["live"]["panels"][:2]
    assert status["fieldConfig"]["defaults"]["noValue"] == "FEED STOPPED"
    assert alarms["transformations"][0]["options"]["excludeByName"] == {"Time": True}
    assert {"id": "custom.wrapText", "value": True} in alarms["fieldConfig"]["overrides"][0]["properties"]


@pytest.mark.parametrize("login", [{}, {"INFLUX_USERNAME": "lab"}])
def test_compose_passes_grafana_every_variable_that_it_needs(cli, monkeypatch, login):
    for name, value in login.items():
        monkeypatch.setenv(name, value)
    exported(cli)
    needed = set(re.findall(r"\$(\w+)", Path("out/provisioning/datasources/metabolic.yaml").read_text()))
    assert (
        set(login)
        <= needed
        <= set(yaml.safe_load(Path("out/compose.yaml").read_text())["services"]["grafana"]["environment"])
    )


def test_the_export_holds_no_secret_and_composes_on_loopback(cli, monkeypatch):
    monkeypatch.setenv("INFLUX_TOKEN", "t0p-secret")
    exported(cli, "--influx-bucket", "dives")
    assert not any("t0p-secret" in path.read_text() for path in Path("out").rglob("*.*"))
    compose, sources, providers = (
        yaml.safe_load(Path("out", name).read_text())
        for name in (
            "compose.yaml",
            "provisioning/datasources/metabolic.yaml",
            "provisioning/dashboards/metabolic.yaml",
        )
    )
    source, _ = sources["datasources"]
    assert source["secureJsonData"] == {"httpHeaderValue1": "Token $INFLUX_TOKEN"}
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
        if method == "PUT" and held[kind][uid].get("readOnly"):
            return 403, {}, {"message": "Cannot update read-only data source"}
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
        for source in held["datasources"].values():
            source["readOnly"] = True
        outcome = cli("grafana", "push", "--grafana-url", url, "--influx-bucket", "third")
        assert outcome.code == 0 and "provisioned from a file" in outcome.err and "Admin" not in outcome.err
    assert [len(items) for items in held.values()] == [2, 1, 3]
    source, _ = held["datasources"].values()
    assert (source["jsonData"]["dbName"], source["secureJsonData"]) == (
        "second",
        {"httpHeaderValue1": "Token t0p-secret"},
    )
    assert "t0p-secret" not in json.dumps(held["dashboards"])
    assert cli("grafana", "push", "--grafana-url", url).refused("does not answer")
