"""``rbreak run``: a workflow file, once."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import typer

from rbreak_dist.cli.first_run import compilation_notice
from rbreak_dist.cli.progress import progress_bar
from rbreak_dist.cli.terminal import show, tell
from rbreak_dist.core.base.errors import RunError, counted
from rbreak_dist.jobs.cluster import ClusterOptions
from rbreak_dist.workflow import history
from rbreak_dist.workflow.definition import Workflow, load_workflow, located
from rbreak_dist.workflow.disk import why_unwritable
from rbreak_dist.workflow.events import WARNINGS
from rbreak_dist.workflow.outbox import alert, check_notify
from rbreak_dist.workflow.runner import OutputUnavailableError, run_workflow
from rbreak_dist.workflow.status import run_text
from rbreak_dist.workflow.steps import check_input


def command(
    file: Annotated[str, typer.Argument(help="A workflow file, in YAML.")],
    cluster: ClusterOptions,
    check: Annotated[
        bool, typer.Option("--check", help="Check the file; run and write nothing.")
    ] = False,
    allow_shrink: Annotated[
        bool, typer.Option("--allow-shrink", help="Accept less input than the last run had.")
    ] = False,
) -> None:
    """Run the steps of a workflow file, into a new folder of its output.

    A run that was interrupted, or that has just failed, is resumed.
    """
    workflow = load_workflow(file, cluster)
    if check:
        _check(workflow, file)
        return
    if allow_shrink:
        workflow = replace(workflow, allow_shrink=True)
    check_notify(workflow, _tell_event)
    try:
        with compilation_notice():
            record = run_workflow(workflow, _tell_event, progress_bar)
    except OutputUnavailableError as error:
        if not error.is_taken:
            alert(workflow, _tell_event, str(error))
        raise
    except KeyboardInterrupt:
        tell("Interrupted. The same command resumes the run.")
        raise SystemExit(130) from None
    show(run_text(workflow.output, record))
    if failed := record.failed_series:
        raise RunError(f"{failed:,} series failed; the series table has a message for each")


def _check(workflow: Workflow, file: str) -> None:
    for step in workflow.steps:
        with located(f"{file}: step {step.name!r}"):
            check_input(step, partial(_tell_event, step=step.name))
    if trouble := why_unwritable(workflow.output):
        tell(f"warning: {trouble}")
    check_notify(workflow, _tell_event)
    show(f"{file} is valid: {counted(len(workflow.steps), 'step')}, writing to {workflow.output}")
    if schedule := workflow.schedule:
        show(f"Next due {schedule.spelled(schedule.after(history.now()))} ({schedule})")


def _tell_event(event: str, message: str, /, **fields: Any) -> None:
    # The changes are a result, and are printed at the end.
    if event != "changes":
        level = "warning: " if event in WARNINGS else ""
        step = f"{fields['step']}: " if "step" in fields else ""
        tell(level + step + message)
