import os
import subprocess
import sys

SCRIPT = """
import sys, numba
from rbreak_dist.api.first_call import announce_compilation
from rbreak_dist.kernels.base.streams import bits, uniform

announce_compilation(), announce_compilation()
numba.njit(lambda: 1)()
print("the user's own is compiled", file=sys.stderr)
bits(1, 2), uniform(1, 2)
"""


def test_python_says_once_that_it_compiles_a_kernel_and_not_when_it_loads_one(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run(
            [sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True
        ).stderr.splitlines()
        for _ in range(2)
    )
    assert first[:1] == second == ["the user's own is compiled"]
    assert len(first) == 2
    assert "is compiling kernels" in first[1]
