"""``rbreak detect``: every series of a panel."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from rbreak_dist.cli.first_run import compilation_notice
from rbreak_dist.cli.progress import progress_bar
from rbreak_dist.cli.terminal import show, tell
from rbreak_dist.core.base.errors import RunError
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.io.matrices import MatrixOptions
from rbreak_dist.io.options import InputOptions
from rbreak_dist.jobs.cluster import ClusterOptions


def command(
    source: Annotated[str, typer.Argument(help="A file, a folder of files, or a URL.")],
    out: Annotated[str, typer.Option(metavar="DIR", help="The folder or URL for the results.")],
    reading: InputOptions,
    model: ModelOptions,
    matrices: MatrixOptions,
    cluster: ClusterOptions,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the run that the folder holds.")
    ] = False,
) -> None:
    """Date the breaks in every series of a panel, and store the tables in a folder.

    The same command resumes an interrupted run, and returns at once after a finished one.
    """
    began = datetime.now(UTC).isoformat(timespec="seconds")
    with compilation_notice(fits_breaks=True), progress_bar("Fitting") as progress:
        from rbreak_dist.jobs.panel.run import open_input, run_panel

        model, panel = matrices.applied_to(model), open_input(source, out, reading)
        tell(panel.description)
        for note in panel.notes:
            tell(f"warning: {note}")
        result = run_panel(
            panel, out, reading, model, cluster=cluster, overwrite=overwrite, progress=progress
        )
    if (finished := result.manifest["timings"]["finished"]) < began:
        tell(f"This run was finished at {finished}; --overwrite computes it again.")
    show(result.summary())
    if failed := result.manifest["counts"]["failed"]:
        raise RunError(f"{failed:,} series failed; the series table has a message for each")
