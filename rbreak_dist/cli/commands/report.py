"""``rbreak report``: a run as one HTML page."""

from typing import Annotated

import typer

from rbreak_dist.cli.terminal import show


def command(
    folder: Annotated[
        str,
        typer.Argument(metavar="DIR", help="A run's folder or URL, or a workflow's output folder."),
    ],
) -> None:
    """Write DIR/report.html, one page that works offline, and print its path."""
    from rbreak_dist.report.page import write_report

    show(write_report(folder))
