"""Remakes the manual's pictures from the demo's panel. It needs Chromium on the PATH.

python docs/images/remake.py
"""

import subprocess
import sys
import tempfile
from io import BytesIO
from pathlib import Path

import pandas as pd
from PIL import Image

import rbreak_dist as rb
from rbreak_dist.api.fit_plot import picture
from rbreak_dist.cli.commands.demo import PANEL
from rbreak_dist.report.page import write_report
from rbreak_dist.report.plots import rendered

HERE = Path(__file__).resolve().parent
sys.path.append(str(HERE.parents[1]))


def store(name, png):
    """Save with a palette, which makes the file a third of the size."""
    image = Image.open(BytesIO(png)).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        HERE / name, optimize=True
    )


def screenshot():
    from tests.report.browser import chromium

    with tempfile.TemporaryDirectory() as out, chromium() as browser:
        subprocess.run([sys.executable, "-m", "rbreak_dist", "demo", "--out", out], check=True)
        page = browser.new_page(viewport={"width": 1200, "height": 900})
        page.goto(Path(write_report(out)).as_uri())
        page.locator("#detail svg").wait_for()
        box = page.locator("#strongest").bounding_box()
        clip = {"x": 0, "y": 0, "width": 1200, "height": box["y"] + box["height"] + 12}
        return page.screenshot(full_page=True, clip=clip)


if __name__ == "__main__":
    rate = pd.read_csv(PANEL, index_col=0)["Real interest rate"]
    store("fit.png", picture(rb.fit(rate.rename("US real interest rate, percent")), "png"))
    store("scan.png", rendered(lambda ax: rb.scan(PANEL).plot("GDP growth", ax=ax), "png"))
    store("report.png", screenshot())
