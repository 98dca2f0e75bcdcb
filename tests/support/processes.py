"""Real processes on loopback, for tests and benchmarks."""

import base64
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

ROOT = Path(__file__).parents[2]


def find_tool(name):
    """On the PATH, or where .ci/system-packages unpacked it."""
    unpacked = (ROOT / ".venv" / "tools" / "usr").glob(f"**/{name}")
    return shutil.which(name) or next((str(path) for path in unpacked if path.is_file()), None)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def until(condition, timeout_s=60, pause_s=0.03):
    deadline = time.monotonic() + timeout_s
    while time.monotonic() < deadline:
        try:
            if result := condition():
                return result
        except (OSError, KeyError):
            pass
        time.sleep(pause_s)
    raise AssertionError(
        f"never came true: line {condition.__code__.co_firstlineno} of {condition.__code__.co_filename}"
    )


def fetch(url, data=None, headers=None):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(urllib.request.Request(url, data, headers or {}), timeout=20) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


class Monitor:
    def __init__(self, folder, *arguments, env=None, port=None, device=False, wait=True):
        self.port = port or free_port()
        self.url, self._log = f"http://127.0.0.1:{self.port}", folder / f"log-{time.monotonic_ns()}.txt"
        module = "tests.support.fake_daq" if device else "metabolic"
        command = [sys.executable, "-m", module, *map(str, arguments), "--no-browser", "--port", str(self.port)]
        environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"} | (env or {})
        flags = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                command,
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                creationflags=flags,
            )
        if wait:
            until(lambda: self.process.poll() is not None or self.second() >= 0)

    @property
    def log(self):
        return self._log.read_text(encoding="utf-8")

    def state(self, api="api"):
        return json.loads(fetch(f"{self.url}/{api}/state")[1])

    def first_event(self):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"{self.url}/api/stream", timeout=20) as stream:
            return json.loads(next(line for line in stream if line.startswith(b"data:"))[5:])

    def second(self):
        return self.state()["row"]["time_s"]

    def runs_on(self, seconds):
        target = self.second() + seconds
        until(lambda: self.second() >= target)

    def alarms(self):
        return [alarm["name"] for alarm in self.state()["alarms"]]

    def enter(self, headers=None, **entry):
        headers = {"Content-Type": "application/json"} | (headers or {})
        return fetch(f"{self.url}/api/entries", json.dumps(entry).encode(), headers)[0]

    def interrupt(self):
        self.process.send_signal(getattr(signal, "CTRL_BREAK_EVENT", signal.SIGINT))
        return self.process.wait(90)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Influxd:
    def __init__(self, binary, folder):
        self._binary, self._folder, self._port, self._process = binary, folder, free_port(), None
        self.url, self._login = f"http://127.0.0.1:{self._port}", {}
        self.options = ["--influx-url", self.url, "--influx-bucket", "dives"]
        folder.mkdir()
        self.start()
        self.query("CREATE DATABASE dives")

    def start(self, login=None):
        config = self._folder / "influxdb.conf"
        folders = {name: json.dumps(str(self._folder / name)) for name in ("meta", "data", "wal")}
        config.write_text(
            # Debian's build spells the reporting switch the other way round.
            f'reporting-disabled = true\nreporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
            f"[meta]\ndir = {folders['meta']}\n[data]\ndir = {folders['data']}\nwal-dir = {folders['wal']}\n"
            f'[monitor]\nstore-enabled = false\n[http]\nbind-address = "127.0.0.1:{self._port}"\n'
            f"auth-enabled = {'true' if login else 'false'}\n"
        )
        self._login = {"Authorization": f"Basic {base64.b64encode(login.encode()).decode()}"} if login else {}
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._process = subprocess.Popen([self._binary, "-config", config], **quiet)
        until(lambda: fetch(f"{self.url}/ping")[0] == 204)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def query(self, text):
        """Every row of the answer as a dictionary, without its nulls."""
        form = urllib.parse.urlencode({"q": text, "db": "dives", "epoch": "s"}).encode()
        status, body = fetch(f"{self.url}/query", form, self._login)
        assert status == 200, body
        (result,) = json.loads(body)["results"]
        assert "error" not in result, result
        return [
            {k: v for k, v in zip(series["columns"], values, strict=True) if v is not None} | series.get("tags", {})
            for series in result.get("series", [])
            for values in series["values"]
        ]


@contextmanager
def stand_in(answer):
    """An HTTP server. `answer(method, path, headers, body)` gives the status, headers and JSON."""

    class Handler(BaseHTTPRequestHandler):
        def reply(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
            status, headers, content = answer(self.command, self.path, self.headers, body)
            data = b"" if content is None else json.dumps(content).encode()
            self.send_response(status)
            for name, value in {"Content-Type": "application/json", "Content-Length": len(data), **headers}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(data)

        do_GET = do_POST = do_PUT = reply

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
