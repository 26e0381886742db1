"""``rbreak critvals``: a table of critical values."""

from enum import StrEnum
from typing import Annotated, Any

import typer

from rbreak_dist.cli.first_run import compilation_notice
from rbreak_dist.cli.progress import progress_bar
from rbreak_dist.cli.terminal import show, tell
from rbreak_dist.core.nulls.options import CritvalOptions
from rbreak_dist.io.matrices import MatrixOptions
from rbreak_dist.jobs.cluster import ClusterOptions


class Format(StrEnum):
    TEXT = "text"
    CSV = "csv"
    LATEX = "latex"


def command(
    out: Annotated[str, typer.Option(metavar="DIR", help="The folder or URL for the results.")],
    grid: CritvalOptions,
    matrices: MatrixOptions,
    cluster: ClusterOptions,
    style: Annotated[Format, typer.Option("--format", help="How to print it.")] = Format.TEXT,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the run that the folder holds.")
    ] = False,
) -> None:
    """Simulate sup-F, UDmax, WDmax and sup-F(l+1 | l) for a grid of designs.

    The same command with more --reps simulates only the draws that the folder lacks.
    """
    from rbreak_dist.jobs.critical_values import TABLE, run_critvals
    from rbreak_dist.store.export import csv_text, latex_text
    from rbreak_dist.store.run import folder_at, read_stored_table

    grid = matrices.applied_to(grid)
    with compilation_notice(), progress_bar("Simulating") as progress:
        manifest = run_critvals(out, grid, cluster=cluster, overwrite=overwrite, progress=progress)
    for note in manifest["notes"]:
        tell(f"note: {note}")
    table = read_stored_table(folder_at(out), manifest, TABLE).to_pandas()
    if style is Format.CSV:
        show(csv_text(table).rstrip("\n"))
    elif style is Format.LATEX:
        show(latex_text(_by_level(table), digits=2).rstrip("\n"))
    else:
        show(
            f"Critical values of F (standard errors) from {grid.reps:,} series of {grid.length:,} "
            "rows.\nMultiply by q to compare with Bai and Perron's tables.\n"
        )
        show(_by_level(table).to_string(index=False))
    tell(f"The table and the draws are in {out}")


def _by_level(table: Any) -> Any:
    """Give each significance level a column, as tables in papers do."""
    keys = ["statistic", "trim", "q", "breaks"]
    wide = table[keys].drop_duplicates(ignore_index=True)
    for level, rows in table.groupby("level"):
        pairs = zip(rows["value"], rows["std_error"], strict=True)
        wide[f"{100 - 100 * level:g}%"] = [f"{value:.2f} ({error:.2f})" for value, error in pairs]
    return wide.astype({"trim": str})
