import subprocess
import sys

import pytest
from numba.core.caching import CacheImpl

from rbreak_dist.api.exercises import EXERCISES
from rbreak_dist.cli.app import main
from rbreak_dist.cli.commands import compile as command

UNREACHED = """
import ast, importlib, pathlib, sys
from numba.core.dispatcher import Dispatcher
from rbreak_dist.api.exercises import EXERCISES

for exercise in EXERCISES.values():
    exercise()
root, named = pathlib.Path(sys.modules["rbreak_dist"].__file__).parent, set()
for path in root.rglob("*.py"):
    source = path.read_text()
    if root / "kernels" in path.parents or "rbreak_dist.kernels" not in source:
        continue
    module = ".".join(path.relative_to(root.parent).with_suffix("").parts)
    scope = vars(importlib.import_module(module))
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Name):
            named.add(id(scope.get(node.id)))
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            named.add(id(getattr(scope.get(node.value.id), "__dict__", {}).get(node.attr)))
kernels = {
    value
    for name, module in list(sys.modules.items()) if name.startswith("rbreak_dist.kernels")
    for value in vars(module).values() if isinstance(value, Dispatcher) and id(value) in named
}
assert len(kernels) > 40
print(*sorted(kernel.__name__ for kernel in kernels if not kernel.signatures))
"""


def test_the_exercises_reach_every_kernel_that_python_calls():
    assert subprocess.check_output([sys.executable, "-c", UNREACHED], text=True).split() == []


def run(monkeypatch, script, *arguments):
    monkeypatch.setattr(command, "_EXERCISE", [sys.executable, "-c", script])
    with pytest.raises(SystemExit) as ended:
        main(["compile", *arguments])
    return ended.value.code


@pytest.mark.parametrize("workers", [1, 3])
def test_exercises_run_apart_on_several_cores_and_then_together(workers, monkeypatch, tmp_path):
    log = tmp_path / "log"
    script = f"import sys; open({str(log)!r}, 'a').write(' '.join(sys.argv[1:]) + '\\n')"
    assert run(monkeypatch, script, "--workers", str(workers)) == 0
    *apart, together = log.read_text().splitlines()
    assert sorted(apart) == (sorted(EXERCISES) if workers > 1 else [])
    assert together.split() == list(EXERCISES)


def test_a_failure_is_told_and_ends_the_other_processes(monkeypatch, capsys):
    script = "import sys, time; sys.argv[1] == 'mean' and sys.exit('no memory'); time.sleep(600)"
    assert run(monkeypatch, script, "--workers", "2") == 1
    assert "could not be compiled:\nno memory" in capsys.readouterr().err


def test_compiling_is_refused_if_nothing_could_be_kept(monkeypatch, capsys):
    monkeypatch.setattr(CacheImpl, "_locator_classes", [])
    assert run(monkeypatch, "") == 1
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err
