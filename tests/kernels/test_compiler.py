import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import rbreak_dist

CALLER = """
from rbreak_dist.kernels.callee import value
from rbreak_dist.kernels.base.compiler import kernel

@kernel
def twice():
    return 2 * value()
"""
CALLEE = """
from rbreak_dist.kernels.base.compiler import kernel

@kernel
def value():
    return {}
"""
SCRIPT = """
from rbreak_dist.kernels.caller import twice
from rbreak_dist.kernels.base.compiler import on_first_compilation

with on_first_compilation(lambda: print("compiling", end=" ")):
    print(twice())
"""
SUMS = """
import numpy as np
from rbreak_dist.kernels.base.linear import dot
from rbreak_dist.kernels.resampling.null_draws import null_ssr

ssr = np.empty((50, 1, 1, 3))
null_ssr(0, 0, 60, np.array([1]), np.array([9]), np.array([2]), ssr)
rows = ssr.reshape(1, -1)
print(ssr.tolist(), [dot(rows, 0, rows, 0, n) for n in range(150)])
"""


def install(folder):
    source = Path(rbreak_dist.__file__).parent
    shutil.copytree(source, folder / "rbreak_dist", ignore=shutil.ignore_patterns("__pycache__"))
    kernels = folder / "rbreak_dist" / "kernels"
    (kernels / "caller.py").write_text(CALLER)
    (kernels / "callee.py").write_text(CALLEE.format(1))
    return kernels


def run(folder, script=SCRIPT, **settings):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | settings
    command = [sys.executable, "-B", "-c", script]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).strip()


def test_the_cache_is_reused_until_a_kernel_that_is_called_changes(tmp_path):
    kernels = install(tmp_path)
    assert [run(tmp_path), run(tmp_path)] == ["compiling 2", "2"]
    (kernels / "callee.py").write_text(CALLEE.format(21))
    assert run(tmp_path) == "compiling 42"


@pytest.mark.parametrize(
    "line",
    [
        "from rbreak_dist.kernels.search.callee import value",
        "from rbreak_dist.kernels.search import callee; value = callee.value",
        "import rbreak_dist.kernels.search.callee as callee; value = callee.value",
        "from .search.callee import value",
    ],
)
def test_a_called_kernel_is_watched_in_any_folder_however_it_is_imported(tmp_path, line):
    kernels = install(tmp_path)
    (kernels / "caller.py").write_text(CALLER.replace(CALLER.splitlines()[1], line))
    for value in 1, 21:
        (kernels / "search" / "callee.py").write_text(CALLEE.format(value))
        assert run(tmp_path) == f"compiling {2 * value}"


def test_an_install_that_cannot_be_written_uses_the_users_cache_or_none(tmp_path):
    # A file in the folder's place stops root too, which permissions would not.
    blocked = install(tmp_path) / "__pycache__"
    blocked.touch()
    home = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    assert [run(tmp_path, **home), run(tmp_path, **home)] == ["compiling 2", "2"]
    assert run(tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == "compiling 2"


def test_kernels_round_alike_when_compiled_when_loaded_and_for_a_plainer_processor(tmp_path):
    install(tmp_path)
    compiled = run(tmp_path, SUMS)
    assert run(tmp_path, SUMS) == compiled
    assert run(tmp_path, SUMS, NUMBA_CPU_NAME="generic") == compiled


def test_kernels_round_alike_whether_linked_as_one_program_or_compiled_one_by_one(tmp_path):
    install(tmp_path)
    one_by_one = "from rbreak_dist.kernels.base import compiler; compiler.IS_LINKED = False"
    apart = str(tmp_path / "apart")
    assert run(tmp_path, one_by_one + SUMS, NUMBA_CACHE_DIR=apart) == run(tmp_path, SUMS)


def test_the_pinned_numba_links_kernels_and_makes_no_machine_code_for_a_callee(tmp_path):
    pins = (Path(__file__).parents[2] / "constraints.txt").read_text().split()
    if f"numba=={numba.__version__}" not in pins:
        pytest.skip("another numba than the pinned one")
    kernels = install(tmp_path)
    run(tmp_path)
    assert [path.name.split("-")[0] for path in kernels.rglob("*.nbi")] == ["caller.twice"]


def test_compiling_leaves_the_collector_as_it_was(tmp_path):
    install(tmp_path)
    state = "import gc; print(gc.isenabled())"
    assert run(tmp_path, SCRIPT + state).split()[-1] == "True"
    script = "import gc; gc.disable()" + SCRIPT + state
    assert run(tmp_path, script, NUMBA_CACHE_DIR=str(tmp_path / "other")).split()[-1] == "False"


def test_old_code_is_not_loaded_when_saving_the_new_was_cut_short(tmp_path):
    kernels = install(tmp_path)
    run(tmp_path)
    old = {path: path.read_bytes() for path in kernels.rglob("*.nbc")}
    (kernels / "caller.py").write_text(CALLER.replace("2 *", "30 *"))
    assert run(tmp_path) == "compiling 30"
    # numba writes its index first, and gives the new code the old code's file.
    for path, content in old.items():
        path.write_bytes(content)
    assert [run(tmp_path), run(tmp_path)] == ["compiling 30", "30"]


@pytest.mark.parametrize(("ending", "kept"), [("nbc", 0.5), ("nbi", 0.5), ("nbi", 0)])
def test_a_cache_file_cut_short_is_compiled_anew_and_replaced(tmp_path, ending, kept):
    kernels = install(tmp_path)
    run(tmp_path)
    for path in kernels.rglob(f"*.{ending}"):
        os.truncate(path, int(path.stat().st_size * kept))
    assert [run(tmp_path), run(tmp_path)] == ["compiling 2", "2"]


def test_the_plain_cache_serves_when_numba_renames_its_private_names(tmp_path):
    kernels = install(tmp_path)
    (kernels / "callee.py").write_text(
        CALLEE.format(1)
        .replace("import kernel", "import inner_kernel")
        .replace("@kernel", "@inner_kernel")
    )
    renamed = """
import inspect
from numba.core import caching

for name, method in list(vars(caching.Cache).items()):
    if inspect.isfunction(method) and "_cache_file" in method.__code__.co_names:
        names = [n.replace("_cache_file", "_renamed") for n in method.__code__.co_names]
        method.__code__ = method.__code__.replace(co_names=tuple(names))

from numba.core.cpu import CPUTargetOptions
delattr(next(c for c in CPUTargetOptions.__mro__ if "_nrt" in vars(c)), "_nrt")
"""
    assert [run(tmp_path, renamed + SCRIPT) for _ in range(2)] == ["compiling 2", "2"]
