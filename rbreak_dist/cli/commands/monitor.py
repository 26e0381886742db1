"""``rbreak monitor``: alarms in the new rows of each series."""

from rbreak_dist.cli.panel import Out, Overwrite, Source, run_job
from rbreak_dist.core.monitor.options import MonitorOptions
from rbreak_dist.io.options import InputOptions
from rbreak_dist.jobs.cluster import ClusterOptions


def command(
    source: Source,
    out: Out,
    options: MonitorOptions,
    reading: InputOptions,
    cluster: ClusterOptions,
    overwrite: Overwrite = False,
) -> None:
    """Watch each series' rows from --since on, for changes in level, trend, volatility, season.

    Each series' model is chosen from its history as scan would choose it, or is the regression
    that --trend, --lags and --season give. The tables and a report are stored in a folder.
    """
    from rbreak_dist.jobs.monitor.job import MonitorJob

    run_job(MonitorJob(options), source, out, reading, cluster, overwrite, doing="Watching")
