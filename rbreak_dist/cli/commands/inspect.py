"""``rbreak inspect``: how a file would be read, without fitting."""

from typing import Annotated

import typer

from rbreak_dist.cli.terminal import show, tell
from rbreak_dist.io.options import InputOptions


def command(
    source: Annotated[str, typer.Argument(help="A file, folder, glob or URL.")],
    reading: InputOptions,
    every: Annotated[
        bool, typer.Option("--all", help="List every series, not only the first 20.")
    ] = False,
) -> None:
    """Show how a file would be read: its layout, and the dates and values of its series."""
    from rbreak_dist.io.overview import overview
    from rbreak_dist.io.source import open_panel

    panel = open_panel(source, reading)
    for note in panel.notes:
        tell(f"warning: {note}")
    show(overview(panel, None if every else 20))
