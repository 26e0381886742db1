from datetime import UTC, datetime, timedelta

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
