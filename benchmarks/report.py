"""How long the report of a large panel takes to write, to open, to search and to sort.

python benchmarks/report.py [--series N] [--length T]
"""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

from panel_rig import timed_command, write_panel

sys.path.append(str(Path(__file__).parents[1]))

from tests.report.browser import chromium

OPENINGS = 5
# Two frames, so that what the page has built is also painted.
PAINTED = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
ACTIONS = {
    "search": "const box = document.querySelector('#series input'); box.value = '12';"
    "box.dispatchEvent(new Event('input'))",
    "sort by name": "document.querySelector('#series th button').click()",
    "pick a series": "document.querySelector('#series tbody tr:last-child').click()",
}


def timed(page, action):
    began = time.perf_counter()
    action()
    page.evaluate(PAINTED)
    return time.perf_counter() - began


def visit(browser, report):
    """Time one visit, in a new browser profile that has cached nothing."""
    page = browser.new_page(viewport={"width": 1280, "height": 900})

    def open_report():
        page.goto(report.as_uri())
        page.locator("#detail svg").wait_for()

    seconds = {"open, until the charts are drawn": timed(page, open_report)}
    for name, script in ACTIONS.items():
        seconds[name] = timed(page, lambda script=script: page.evaluate(f"() => {{ {script} }}"))
    page.close()
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=10_000)
    parser.add_argument("--length", type=int, default=200)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "panel.parquet"), Path(folder, "out")
        write_panel(source, options.series, options.length)
        timed_command("detect", source, "--out", out, "--breaks", "bic", "--pvalue", "none")
        seconds, peak = timed_command("report", out)
        report = out / "report.html"
        print(f"{options.series:,} series of {options.length} rows")
        size = report.stat().st_size / 1e6
        print(f"  rbreak report: {seconds:.1f} s, peak {peak:.0f} MB, a file of {size:.1f} MB")
        with chromium() as browser:
            visits = [visit(browser, report) for _ in range(OPENINGS)]
            print(f"In headless Chromium {browser.version}, the median and worst of {OPENINGS}")
        for name in visits[0]:
            times = [each[name] for each in visits]
            print(f"  {name:<34} {statistics.median(times):5.2f} s  {max(times):5.2f} s")


if __name__ == "__main__":
    main()
