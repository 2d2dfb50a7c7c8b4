"""The ``shopbound`` program: its commands, its messages and its exit codes."""

import gc
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Annotated, Any

import typer

import shopbound
from shopbound.errors import InputWarning, InternalError, ShopboundError
from shopbound.runners.cli import (
    added_commands,
    audit_command,
    data_commands,
    experiment_commands,
    inspect_command,
    planning_commands,
    recover_command,
    report_command,
    solve_commands,
    verify_command,
)
from shopbound.runners.cli.exit_codes import BAD_INPUT, INTERNAL_ERROR, INTERRUPTED, SUCCESS
from shopbound.runtime.threads import end_idle_threads
from shopbound.values.protection import one_command

# The new objects after which the garbage collector runs. Most are made by imports and stay, so it is set high.
_GC_THRESHOLD = 50_000
# For a command that reads further options itself.
_TAKES_ANY_OPTION = {"allow_extra_args": True, "ignore_unknown_options": True}

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    solve_commands.solve,
    solve_commands.bound,
    verify_command.verify,
    planning_commands.template,
    planning_commands.explain,
    planning_commands.replan,
    solve_commands.export,
    audit_command.audit,
    experiment_commands.compare,
    added_commands.add,
    added_commands.remove,
    report_command.report,
    experiment_commands.cite,
    added_commands.gaps,
    experiment_commands.reproduce,
    recover_command.recover,
):
    app.command()(command)
app.command(context_settings=_TAKES_ANY_OPTION)(data_commands.generate)
app.command(context_settings=_TAKES_ANY_OPTION)(inspect_command.inspect)
app.command()(data_commands.convert)
app.command()(data_commands.fetch)
app.command("compile")(data_commands.compile_kernels)
app.command("list")(data_commands.list_topic)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"shopbound {shopbound.__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A checked schedule, a proven lower bound and the gap."""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


@contextmanager
def _saying_what_is_read() -> Iterator[None]:
    """Show the readers' notes on standard error. In Python they are silent unless the user turns them on."""
    log = logging.getLogger("shopbound.reading")
    log.handlers = [logging.StreamHandler(sys.stderr)]
    log.propagate = False
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.handlers = []
        log.propagate = True


@cache
def _click_program() -> Callable[..., Any]:
    return typer.main.get_command(app)


def run(arguments: list[str] | None = None) -> int:
    """Run a command, and return its exit code. The arguments are the process's own, unless some are given."""
    if arguments is None:
        arguments = sys.argv[1:]
    with warnings.catch_warnings(), _saying_what_is_read(), one_command():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = _show_warning
        try:
            click_program = _click_program()
            click_program(inspect_command.with_json_target(arguments), prog_name="shopbound")
        except SystemExit as end:
            return int(end.code or 0)
        except KeyboardInterrupt:
            return INTERRUPTED
        except InternalError as error:
            print(f"internal error, please report it: {error}", file=sys.stderr)
            return INTERNAL_ERROR
        except ShopboundError as error:
            print(f"error: {error}", file=sys.stderr)
            return BAD_INPUT
        except MemoryError:
            print("error: there is not enough memory for this instance", file=sys.stderr)
            return BAD_INPUT
    return SUCCESS


def main() -> None:
    """Set up the process, run the command that it was given, and exit with its code."""
    # Nothing here gains from threads in numpy, and a run must keep to its workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    gc.set_threshold(_GC_THRESHOLD)
    code = run()
    with suppress(BrokenPipeError):
        sys.stdout.flush()
    end_idle_threads()
    if threading.active_count() > 1:
        os._exit(code)  # an interrupted compiler or solver would hold up, or crash, an orderly exit
    gc.freeze()  # which saves a last sweep
    sys.exit(code)
