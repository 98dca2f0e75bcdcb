"""The three dashboards, as JSON."""

import json
from typing import Any

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from dashboards.grafana.health import health
from dashboards.grafana.live import live
from dashboards.grafana.panels import Display
from dashboards.grafana.queries import in_retention_policy
from dashboards.grafana.review import review


def build(display: Display, bucket: str) -> list[dict[str, Any]]:
    boards = [json.loads(JSONEncoder().encode(board.build())) for board in (live(display), review(display), health())]
    for board in boards:
        for number, panel in enumerate(board["panels"], 1):
            panel["id"] = number
    policy = bucket.partition("/")[2]
    return in_retention_policy(boards, policy) if policy else boards
