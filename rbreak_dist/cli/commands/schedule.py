"""``rbreak schedule``: workflow files, whenever they fall due."""

from pathlib import Path
from typing import Annotated

import typer

from rbreak_dist.jobs.cluster import ClusterOptions
from rbreak_dist.workflow.events import json_log
from rbreak_dist.workflow.service import serve


def command(
    files: Annotated[list[str], typer.Argument(help="Workflow files that have a schedule.")],
    cluster: ClusterOptions,
    heartbeat: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Touch this file every second, for a health check."),
    ] = None,
) -> None:
    """Run workflow files on their schedules, until SIGTERM or Ctrl-C.

    A workflow never overlaps itself, and makes up for missed times with one run. A failed run does
    not stop the schedule. The log is one JSON object to a line, on standard error.
    """
    serve(files, cluster, json_log, heartbeat)
