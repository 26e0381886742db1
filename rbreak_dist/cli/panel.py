"""What the commands that take a panel have in common."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from rbreak_dist.cli.first_run import compilation_notice
from rbreak_dist.cli.progress import progress_bar
from rbreak_dist.cli.terminal import show, tell
from rbreak_dist.core.base.errors import RunError
from rbreak_dist.io.options import InputOptions
from rbreak_dist.jobs.cluster import ClusterOptions
from rbreak_dist.store.run import folder_at

if TYPE_CHECKING:
    from rbreak_dist.jobs.panel.job import PanelJob

Source = Annotated[str, typer.Argument(help="A file, a folder of files, or a URL.")]
Out = Annotated[str, typer.Option(metavar="DIR", help="The folder or URL for the results.")]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace the run that the folder holds.")
]


def run_job(
    job: "PanelJob",
    source: str,
    out: str,
    reading: InputOptions,
    cluster: ClusterOptions,
    overwrite: bool,
    *,
    doing: str,
    with_report: bool = True,
) -> None:
    """Run a job under a progress bar called ``doing``, and print its summary."""
    began = datetime.now(UTC).isoformat(timespec="seconds")
    from rbreak_dist.api.panel.load import result_of
    from rbreak_dist.jobs.panel.run import later_notes, open_input, run_panel

    with compilation_notice(), progress_bar(doing) as progress:
        panel = open_input(source, out, reading, known=job.known)
        tell(panel.description)
        for note in panel.notes:
            tell(f"warning: {note}")
        run = run_panel(
            panel, out, reading, job, cluster=cluster, overwrite=overwrite, progress=progress
        )
    for note in later_notes(run, panel):
        tell(f"warning: {note}")
    if (finished := run.manifest["timings"]["finished"]) < began:
        tell(f"This run was finished at {finished}; --overwrite computes it again.")
    show(result_of(run).summary())
    if with_report:
        from rbreak_dist.report.page import REPORT, write_report

        has_report = REPORT in run.manifest.get("attachments", [])
        path = folder_at(out).path(REPORT) if has_report else write_report(out)
        show(f"Open the report in a browser: {path}")
    if failed := run.manifest["counts"]["failed"]:
        raise RunError(f"{failed:,} series failed; the series table has a message for each")
