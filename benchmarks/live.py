"""`monitor` as a real process: latency to a real browser and database, CPU, and memory."""

import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import sync_playwright

from acquisition.session.file import Session
from benchmarks.measure import MIB, Figure, write_vi_logger
from benchmarks.offline import SHEET
from tests.support.processes import Influxd, Monitor, find_tool

WATCH_S = 200
WATCH_PAGE = """() => {
  window.seen = {};
  const clock = document.querySelector("#elapsed");
  new MutationObserver(() => (seen[clock.textContent] ??= Date.now() / 1000)).observe(clock, { childList: true });
}"""


def latency_and_cpu(folder: Path) -> Iterator[Figure]:
    influxd, chromium = find_tool("influxd"), shutil.which("chromium")
    if not influxd or not chromium:
        print("skipped latency: it needs influxd and chromium")
        return
    with ExitStack() as stack:
        database = Influxd(influxd, folder / "influxd")
        stack.callback(database.kill)
        arguments = "--replay", write_vi_logger(folder / "run.txt", 6), "--config", SHEET, "--out", "run.session"
        monitor = Monitor(folder, "monitor", *arguments, *database.options)
        stack.callback(monitor.kill)
        page = (
            stack.enter_context(sync_playwright())
            .chromium.launch(executable_path=chromium, args=["--disable-background-networking"])
            .new_page()
        )
        page.goto(monitor.url)
        monitor.runs_on(5)
        page.evaluate(WATCH_PAGE)
        # The session's start is stamped just before the first sample, so latencies err on the long side.
        started_s, first = Session(folder / "run.session").started.timestamp(), int(monitor.second()) + 2
        process, stored_s = psutil.Process(monitor.process.pid), []
        process.cpu_percent()
        for second in range(first, first + WATCH_S):
            time.sleep(max(0, started_s + second + 1 - time.time()))
            while not database.query(f"SELECT workload_kcal_h FROM metabolic WHERE time = {int(started_s) + second}s"):
                time.sleep(0.01)
            stored_s.append(time.time() - (started_s + second + 1))
        cpu_percent = process.cpu_percent()
        time.sleep(1)
        seen = page.evaluate("seen")
    shown_s = [
        seen.get(f"{end // 60}:{end % 60:02}", np.inf) - started_s - end
        for end in range(first + 1, first + WATCH_S + 1)
    ]
    for name, values, limit_ms in (("page", shown_s, 250), ("InfluxDB", stored_s, 1000)):
        detail = f"median {1000 * np.median(values):.0f} ms over {WATCH_S} s"
        yield Figure(f"end of second to {name}, p99 ms", 1000 * np.percentile(values, 99), limit_ms, detail)
    yield Figure("monitor at 100 Hz with page and InfluxDB, % of a core", cpu_percent, 5)


def two_divers(folder: Path) -> Iterator[Figure]:
    demo = Monitor(folder, "demo", "--divers", 2, "--out", ".")
    process = psutil.Process(demo.process.pid)
    with sync_playwright() as playwright:
        playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page().goto(demo.url)
        demo.runs_on(15)
        process.cpu_percent()
        time.sleep(60)
        cpu_percent = process.cpu_percent()
    demo.kill()
    yield Figure("two simulated divers with a page, % of a core", cpu_percent, 8)


def memory(folder: Path) -> Iterator[Figure]:
    arguments = "--replay", write_vi_logger(folder / "day.txt", 24 * 60), "--config", SHEET, "--out", "run.session"
    monitor = Monitor(folder, "monitor", *arguments, "--speed", 0)
    process, samples = psutil.Process(monitor.process.pid), []
    with suppress(OSError, psutil.Error):
        while (second := monitor.second()) < 86_000:
            samples.append((second / 3600, process.memory_info().rss / MIB))
            time.sleep(0.2)
    monitor.process.wait()
    hours, mib = np.array(samples).T
    early, late = np.median(mib[(hours > 2) & (hours < 6)]), np.median(mib[hours > 20])
    yield Figure("monitor's memory, hours 20–24 / hours 2–6", late / early, 1.1, f"{late:.0f} against {early:.0f} MiB")
