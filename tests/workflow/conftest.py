import json
import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import yaml

from rbreak_dist.workflow import history, steps
from rbreak_dist.workflow.definition import load_workflow


@pytest.fixture
def write_workflow(tmp_path):
    """Write a workflow file whose steps are given as ``{name: {kind: options}}``."""

    def write(named_steps, file="flow.yaml", **settings):
        entries = [{"name": name, **step} for name, step in named_steps.items()]
        content = {"name": "watch", **settings, "steps": entries}
        (tmp_path / file).write_text(yaml.safe_dump(content))
        return tmp_path / file

    return write


@pytest.fixture
def latest(tmp_path):
    return lambda: tmp_path / "runs" / (tmp_path / "runs/latest").read_text().strip()


class Clock:
    def __init__(self):
        self.now = datetime(2025, 1, 1, tzinfo=UTC)  # a Wednesday

    def set(self, text):
        self.now = datetime.fromisoformat(text).replace(tzinfo=UTC)

    def advance(self, **length):
        self.now += timedelta(**length)


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(history, "now", lambda: clock.now)
    return clock


class Script:
    """Stands in for the tree job: notes each call, and raises what is queued for its step."""

    def __init__(self, write_workflow):
        self.calls, self.errors, self.write = [], {}, write_workflow

    def __call__(self, task):
        self.calls.append(task.step.name)
        task.out.write_bytes("result", b"")
        if self.errors.get(task.step.name):
            raise self.errors[task.step.name].pop(0)
        return {}

    def workflow(self, names=("one",), **settings):
        step = {"tree": {"source": "any.csv", "y": "y"}}
        return load_workflow(self.write(dict.fromkeys(names, step), **settings))


@pytest.fixture
def script(monkeypatch, write_workflow):
    script = Script(write_workflow)
    monkeypatch.setitem(steps.KINDS, "tree", steps.KINDS["tree"]._replace(run=script))
    return script


class Hook(HTTPServer):
    """A webhook on loopback, which keeps the messages that it accepts."""

    SECRET = "s3cr3t-t0ken"

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _HookHandler)
        self.messages, self.refusals = [], 0
        self.url = f"json://127.0.0.1:{self.server_port}/{self.SECRET}"

    @property
    def texts(self):
        return [f"{each['title']}\n{each['message']}" for each in self.messages]


class _HookHandler(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        is_down = self.server.refusals > 0
        self.server.refusals -= is_down
        self.server.messages += [message] * (not is_down)
        self.send_response(503 if is_down else 200)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def new_hook():
    hooks = []

    def start():
        hooks.append(Hook())
        threading.Thread(target=hooks[-1].serve_forever, args=(0.01,), daemon=True).start()
        return hooks[-1]

    yield start
    for each in hooks:
        each.shutdown()
        each.server_close()


@pytest.fixture
def hook(new_hook, monkeypatch):
    """The webhook whose URL is in the variable HOOK."""
    hook = new_hook()
    monkeypatch.setenv("HOOK", hook.url)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return hook


@pytest.fixture
def watch(rbreak, write_workflow, tmp_path, hook):
    """Run one step on a wide frame, with messages to the hook; give the code and what was said."""

    def run(frame, step, *flags, **settings):
        frame.rename_axis("date").reset_index().to_parquet(tmp_path / "panel.parquet")
        [(kind, options)] = step.items()
        steps = {"look": {kind: {"source": "panel.parquet"} | options}}
        settings = {"notify": {"url_env": "HOOK"}} | settings
        return rbreak("run", write_workflow(steps, **settings), *flags)

    return run
