"""Drive a console that runs as a real process."""

import json
import os

from tests.support.processes import fetch, until

JSON = {"Content-Type": "application/json"}


def look(page, name):
    """Set PICTURES to a folder, to get each screen at both sizes."""
    for size, (width, height) in {"tablet": (768, 1024), "laptop": (1366, 650)}.items():
        page.set_viewport_size({"width": width, "height": height})
        if folder := os.environ.get("PICTURES"):
            page.wait_for_timeout(700)
            page.screenshot(path=f"{folder}/{name}-{size}.png", full_page=True)
        until(lambda limit=width: page.evaluate("document.documentElement.scrollWidth") <= limit, 5)


def console(start, *more, **options):
    served = start("console", *more, device=True, wait=False, **options)
    until(lambda: fetch(f"{served.url}/api/day")[0] == 200)
    return served


def act(served, action, headers=None, api="api", **values):
    return fetch(f"{served.url}/{api}/day/{action}", json.dumps(values).encode(), JSON | (headers or {}))


def day_of(served, api="api"):
    return json.loads(fetch(f"{served.url}/{api}/day")[1])


def go_ahead(served, headers=None, api="api"):
    despite = [item["name"] for item in day_of(served, api)["check"]] + ["Sound"]
    assert act(served, "start", headers, api, despite=despite)[0] == 200
    until(lambda: served.state(api)["row"]["time_s"] > 1)
