"""``rbreak fit``: one series, printed like a table in a paper."""

import json
from typing import Annotated

import typer

from rbreak_dist.cli.first_run import compilation_notice
from rbreak_dist.cli.terminal import show, tell
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.io.matrices import MatrixOptions
from rbreak_dist.io.options import InputOptions
from rbreak_dist.jobs.cluster import ClusterOptions


def command(
    file: Annotated[str, typer.Argument(help="A file, a folder of files, or a URL.")],
    reading: InputOptions,
    model: ModelOptions,
    matrices: MatrixOptions,
    cluster: ClusterOptions,
    series: Annotated[
        str | None, typer.Option(metavar="NAME", help="The series, if the file has several.")
    ] = None,
    in_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
    plot: Annotated[
        str | None, typer.Option(metavar="FILE", help="Draw the fit in a PNG, PDF or SVG file.")
    ] = None,
) -> None:
    """Date the breaks in one series, with intervals, coefficients and tests."""
    from rbreak_dist.api.fit_file import fit_one
    from rbreak_dist.api.fit_summary import as_json, as_text
    from rbreak_dist.io.source import open_panel

    if plot is not None:
        from rbreak_dist.api import fit_plot

        fit_plot.checked_path(plot)
    model, panel = matrices.applied_to(model), open_panel(file, reading)
    tell(panel.description)
    with compilation_notice():
        fit = fit_one(panel, series, model, cluster)
    show(json.dumps(as_json(fit), indent=2) if in_json else as_text(fit, with_warnings=False))
    for note in panel.notes + fit.warnings:
        tell(f"warning: {note}")
    if plot is not None:
        fit_plot.save(fit, plot)
        tell(f"Drew the fit in {plot}")
