"""``rbreak tree``: a linear model tree from a table."""

from typing import Annotated

import typer

from rbreak_dist.cli.first_run import compilation_notice
from rbreak_dist.cli.progress import progress_bar
from rbreak_dist.cli.terminal import show, tell
from rbreak_dist.core.base.errors import counted
from rbreak_dist.core.tree.options import TreeOptions
from rbreak_dist.io.options import FileOptions
from rbreak_dist.jobs.cluster import ClusterOptions

_MOST_LINES = 80


def command(
    source: Annotated[str, typer.Argument(help="A table: a file, a folder of files, or a URL.")],
    out: Annotated[str, typer.Option(metavar="DIR", help="The folder or URL for the results.")],
    options: TreeOptions,
    reading: FileOptions,
    cluster: ClusterOptions,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the run that the folder holds.")
    ] = False,
) -> None:
    """Fit a linear model tree, and store the model, its leaves and its picture in a folder.

    The same command resumes an interrupted run, and fits nothing again after a finished one.
    """
    from rbreak_dist.api.tree_run import run_tree
    from rbreak_dist.core.tree.rules import rules_text
    from rbreak_dist.store.trees import load_model

    with compilation_notice(), progress_bar("Working") as progress:
        run = run_tree(
            source, out, options, reading, cluster=cluster, overwrite=overwrite, progress=progress
        )
    tell(run["input"])
    lines = rules_text(load_model(out)).splitlines()
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"... and {counted(len(lines) - _MOST_LINES, 'line')} in rules.txt"]
    show("\n".join([run["summary"], "", *lines, ""]))
    show(f"Stored in {out}: model.json, leaves.csv, leaves/, rules.txt, tree.png, tree.svg")
    if options.predict is not None:
        show(f"Predicted {counted(run['counts']['predicted'], 'row')}, in predictions/")
    for warning in run["warnings"]:
        tell(f"warning: {warning}")
