"""``rbreak detect``: one regression in every series of a panel."""

from rbreak_dist.cli.panel import Out, Overwrite, Source, run_job
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.io.matrices import MatrixOptions
from rbreak_dist.io.options import InputOptions
from rbreak_dist.jobs.cluster import ClusterOptions


def command(
    source: Source,
    out: Out,
    reading: InputOptions,
    model: ModelOptions,
    matrices: MatrixOptions,
    cluster: ClusterOptions,
    overwrite: Overwrite = False,
) -> None:
    """Date the breaks in every series of a panel, and store the tables in a folder.

    The same command resumes an interrupted run, and returns at once after a finished one.
    """
    from rbreak_dist.jobs.detect import DetectJob

    job = DetectJob(matrices.applied_to(model))
    run_job(job, source, out, reading, cluster, overwrite, doing="Fitting", with_report=False)
