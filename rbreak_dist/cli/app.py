"""The entry point: picks the command, and turns failures into one message and an exit code."""

import atexit
import gc
import sys
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from typing import Annotated

import typer

from rbreak_dist.cli.terminal import tell
from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.version import __version__
from rbreak_dist.workflow.stopping import INTERRUPTED, TimeUp, if_stuck, stopped_by_signals

# Each command is the function ``command`` of the module with its name. Only the one that was
# asked for is imported, which keeps ``rbreak --help`` instant.
COMMANDS = {
    "demo": "Scan a real panel that ships with the package.",
    "inspect": "Show how a file would be read, without fitting.",
    "scan": "Tell what happened in each series, with no model to choose.",
    "fit": "Date the breaks in one series.",
    "detect": "Date the breaks in every series of a panel.",
    "common-breaks": "Date the breaks that a panel has in common.",
    "monitor": "Watch new rows for changes.",
    "critvals": "Simulate a table of critical values.",
    "tree": "Fit a linear model tree.",
    "report": "Write a run's HTML report.",
    "export": "Write a run's tables as CSV or xlsx.",
    "run": "Run a workflow file once.",
    "schedule": "Run workflow files on their schedules.",
    "status": "Show a workflow's past runs and its next one.",
    "compile": "Compile every kernel now, so that no later run waits.",
}


def main(arguments: list[str] | None = None) -> None:
    """Run ``rbreak``; exit with 0 if done, 1 if the run failed, 2 if the input was refused."""
    is_own_process = arguments is None
    arguments = sys.argv[1:] if arguments is None else arguments
    chosen = arguments[0] if arguments else ""
    stopping: AbstractContextManager[None] = stopped_by_signals(
        lambda: tell("Stopping..."), ends_process=is_own_process
    )
    if chosen == "schedule":
        # It computes nothing itself, and passes signals on to its runs.
        stopping = nullcontext()
    # Importing and compiling make a great many objects and little garbage. Sweeping through them
    # again and again, and once more at exit, would take a fifth of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        with if_stuck(_last_words), stopping:
            _application(chosen)(arguments, prog_name="rbreak")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except InputError as error:
        tell(f"error: {error}")
        sys.exit(2)
    except (RunError, OSError) as error:
        tell(f"error: {error}")
        sys.exit(1)


def _last_words(error: BaseException) -> int:
    if isinstance(error, TimeUp):
        tell(f"error: {error}")
        return 1
    tell("Interrupted. The same command takes up any parts that were stored.")
    return INTERRUPTED


def _application(chosen: str) -> typer.Typer:
    application = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    application.callback()(_root)
    for name, summary in COMMANDS.items():
        if name == chosen:
            from rbreak_dist.cli.flags import with_flags

            module = import_module(f"rbreak_dist.cli.commands.{name.replace('-', '_')}")
            command = with_flags(module.command)
            application.command(name, short_help=summary)(command)
        else:
            application.command(name, short_help=summary)(lambda: None)
    return application


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"rbreak {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Find structural breaks in regressions: when, by how much, and how surely."""
