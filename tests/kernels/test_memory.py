from pathlib import Path

import pytest

from rbreak_dist.kernels.base.memory import rows_of_lanes, zeros


def flags_at(address):
    inside = False
    for line in Path("/proc/self/smaps").read_text().splitlines():
        first = line.split()[0]
        if not first.endswith(":"):
            start, stop = (int(part, 16) for part in first.split("-"))
            inside = start <= address < stop
        elif inside and first == "VmFlags:":
            return line.split()[1:]


@pytest.mark.skipif(
    not Path("/sys/kernel/mm/transparent_hugepage").exists(), reason="no huge pages to ask for"
)
def test_large_scratch_asks_for_huge_pages():
    large = zeros(5, 10**6)
    assert not large.any()
    assert "hg" in flags_at(large[2].ctypes.data)


@pytest.mark.parametrize("rows", [1, 7, 10**5])
def test_rows_of_lanes_start_on_a_line_of_the_cache(rows):
    scratch = rows_of_lanes(rows)
    assert scratch.shape == (rows, 8)
    assert scratch.ctypes.data % 64 == 0
