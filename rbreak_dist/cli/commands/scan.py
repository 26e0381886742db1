"""``rbreak scan``: what happened in each series."""

from rbreak_dist.cli.panel import Out, Overwrite, Source, run_job
from rbreak_dist.core.scan.options import ScanOptions
from rbreak_dist.io.options import InputOptions
from rbreak_dist.jobs.cluster import ClusterOptions


def command(
    source: Source,
    out: Out,
    options: ScanOptions,
    reading: InputOptions,
    cluster: ClusterOptions,
    overwrite: Overwrite = False,
) -> None:
    """Find each series' breaks in level, trend, volatility and season, and list its shocks.

    Logs, season, holidays, trend and noise are chosen for each series. The tables and a report are
    stored in a folder. The same command resumes an interrupted run, and returns at once after a
    finished one.
    """
    from rbreak_dist.jobs.scan import ScanJob

    run_job(ScanJob(options), source, out, reading, cluster, overwrite, doing="Scanning")
