"""Put the data source and dashboards into Grafana: as provisioning files, or through its HTTP API."""

import json
import os
from pathlib import Path
from typing import Any

import yaml

from dashboards.errors import DashboardError
from dashboards.grafana.panels import DATASOURCE_UID
from dashboards.influx.client import Credentials, checked_url

Json = dict[str, Any]

FOLDER_UID, FOLDER_TITLE = "metabolic", "Metabolic"


def datasource(url: str, bucket: str, credentials: Credentials) -> Json:
    settings: Json = {
        "dbName": bucket.partition("/")[0],
        "version": "InfluxQL",
        "httpMode": "POST",
        "timeInterval": "1s",
    }
    source: Json = {"uid": DATASOURCE_UID, "name": "Metabolic InfluxDB", "type": "influxdb", "access": "proxy"}
    source |= {"url": checked_url(url, "--influx-url"), "jsonData": settings}
    if credentials.username:
        return source | {"user": credentials.username, "secureJsonData": {"password": credentials.password}}
    if credentials.token:
        settings["httpHeaderName1"] = "Authorization"
        return source | {"secureJsonData": {"httpHeaderValue1": f"Token {credentials.token}"}}
    return source


def export(folder: Path, boards: list[Json], influx_url: str, bucket: str, dashboards_path: str) -> list[Path]:
    """The files name environment variables, which Grafana expands; they hold no secret."""
    by_password = Credentials.from_environment().username
    names = (
        Credentials(username="$INFLUX_USERNAME", password="$INFLUX_PASSWORD")
        if by_password
        else Credentials("$INFLUX_TOKEN")
    )
    provider = {
        "name": "metabolic",
        "type": "file",
        "folder": FOLDER_TITLE,
        "folderUid": FOLDER_UID,
        "options": {"path": dashboards_path},
    }
    literal = bucket.replace("$", "$$")
    compose = Path(__file__).with_name("compose.yaml").read_text(encoding="utf-8")
    files = {
        "provisioning/datasources/metabolic.yaml": yaml.safe_dump(
            {"apiVersion": 1, "datasources": [datasource(influx_url, literal, names)]}
        ),
        "provisioning/dashboards/metabolic.yaml": yaml.safe_dump({"apiVersion": 1, "providers": [provider]}),
        "compose.yaml": compose.replace("BUCKET: metabolic", f"BUCKET: {json.dumps(literal)}"),
        **{f"dashboards/{board['uid']}.json": json.dumps(board, indent=2) + "\n" for board in boards},
    }
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content, encoding="utf-8")
    return [folder / name for name in files]


def push(url: str, boards: list[Json], source: Json) -> list[str]:
    """Create or update each part under its fixed uid, so that repeating it changes nothing."""
    from grafana_client import GrafanaApi
    from grafana_client.client import GrafanaClientError, GrafanaException

    url, environment = checked_url(url, "--grafana-url"), os.environ
    login = (
        (environment.get("GRAFANA_USER", "admin"), environment["GRAFANA_PASSWORD"])
        if environment.get("GRAFANA_PASSWORD")
        else None
    )
    api = GrafanaApi.from_url(url, credential=environment.get("GRAFANA_TOKEN", "").strip() or login, timeout=15)

    def exists(get: Any, uid: str) -> bool:
        try:
            get(uid)
        except GrafanaClientError as error:
            if error.status_code != 404:
                raise
            return False
        return True

    try:
        if exists(api.datasource.get_datasource_by_uid, DATASOURCE_UID):
            api.datasource.update_datasource_by_uid(DATASOURCE_UID, source)
        else:
            api.datasource.create_datasource(source)
        if not exists(api.folder.get_folder, FOLDER_UID):
            api.folder.create_folder(FOLDER_TITLE, uid=FOLDER_UID)
        for board in boards:
            api.dashboard.update_dashboard({"dashboard": board, "folderUid": FOLDER_UID, "overwrite": True})
    except GrafanaException as error:
        advice = (
            " Set GRAFANA_TOKEN to a service account token with the Admin role."
            if error.status_code in (401, 403)
            else ""
        )
        raise DashboardError(
            f"Grafana at {url} refuses: {Credentials.from_environment().hidden_in(str(error))[:300]}.{advice}"
        ) from None
    except (OSError, ValueError):
        raise DashboardError(f"Grafana at {url} does not answer. Check that it runs, and --grafana-url.") from None
    return [f"{url}/d/{board['uid']}" for board in boards]
