"""``rbreak common-breaks``: when a panel changed as a whole, and which series took part."""

from rbreak_dist.cli.panel import Out, Overwrite, Source, run_job
from rbreak_dist.core.common_breaks.options import CommonBreaksOptions
from rbreak_dist.io.options import InputOptions
from rbreak_dist.jobs.cluster import ClusterOptions


def command(
    source: Source,
    out: Out,
    options: CommonBreaksOptions,
    reading: InputOptions,
    cluster: ClusterOptions,
    overwrite: Overwrite = False,
) -> None:
    """Date the breaks that a panel has in common, and say which series took part.

    The tables and a report are stored in a folder. The same command resumes an interrupted run,
    and returns at once after a finished one.
    """
    from rbreak_dist.jobs.common_breaks import CommonBreaksJob

    run_job(CommonBreaksJob(options), source, out, reading, cluster, overwrite, doing="Reading")
