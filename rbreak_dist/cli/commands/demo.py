"""``rbreak demo``: a scan of the panel that ships with the package."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from rbreak_dist.cli.first_run import compilation_notice
from rbreak_dist.cli.progress import progress_bar
from rbreak_dist.cli.terminal import show, tell

PANEL = Path(__file__).parents[2] / "data" / "us_macro.csv"
CREDIT = (
    "US quarterly growth rates and rates, 1959Q2 to 2009Q3, from FRED (Federal Reserve Bank of\n"
    "St. Louis) and the Bureau of Labor Statistics, as compiled for statsmodels. Public domain."
)
# In place of the file's own, which changes with every installation.
_FINGERPRINT = "demo"


def command(
    out: Annotated[
        str, typer.Option(metavar="DIR", help="The folder for the results.")
    ] = "rbreak-demo",
) -> None:
    """Scan eleven US macroeconomic series for breaks and shocks, and write a report."""
    with compilation_notice(), progress_bar("Scanning") as progress:
        from rbreak_dist.api.panel.scan import ScanResult
        from rbreak_dist.core.scan.options import ScanOptions
        from rbreak_dist.io.options import InputOptions
        from rbreak_dist.io.source import open_panel
        from rbreak_dist.jobs.panel.run import run_panel
        from rbreak_dist.jobs.scan import ScanJob
        from rbreak_dist.store.run import fingerprints_in

        tell(CREDIT)
        reading = InputOptions()
        panel = replace(open_panel(PANEL, reading), fingerprint=_FINGERPRINT)
        # An earlier demo may be replaced, but never a run on the user's own data.
        is_demo = fingerprints_in(out) == {_FINGERPRINT}
        run = run_panel(
            panel, out, reading, ScanJob(ScanOptions()), overwrite=is_demo, progress=progress
        )
    show(ScanResult(run).summary())
    from rbreak_dist.report.page import write_report

    show(f"Open the report in a browser: {write_report(out)}")
    show("Try your own file: rbreak scan FILE --out DIR")
