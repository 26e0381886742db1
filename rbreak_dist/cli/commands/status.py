"""``rbreak status``: a workflow's history and its next run."""

import json
import os
from typing import Annotated

import typer

from rbreak_dist.cli.terminal import show
from rbreak_dist.store.run import folder_at
from rbreak_dist.workflow.definition import load_workflow
from rbreak_dist.workflow.status import read_status, status_json, status_text


def command(
    place: Annotated[
        str, typer.Argument(metavar="DIR", help="A workflow's output folder or URL, or its file.")
    ],
    limit: Annotated[
        int, typer.Option(metavar="N", min=1, max=10**9, help="List at most this many runs.")
    ] = 10,
    in_json: Annotated[bool, typer.Option("--json", help="Print JSON, not text.")] = False,
) -> None:
    """Show a workflow's runs, what the last whole one changed, and when the next is due."""
    workflow = load_workflow(place) if os.path.isfile(place) else None
    status = read_status(workflow.output if workflow else folder_at(place), workflow, limit)
    show(json.dumps(status_json(status), indent=2) if in_json else status_text(status))
