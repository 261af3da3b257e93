"""The xlsim command."""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from xlsim.cli import benchmark, estimate, estimators, export, generate, info, init, merge, plot, replay, report, run
from xlsim.cli.exits import guarded
from xlsim.cli.help_pages import PlainCommand, PlainGroup
from xlsim.version import __version__

app = typer.Typer(
    cls=PlainGroup,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

# Each task's commands, with a line short enough for 80 columns. A command's own help page has its docstring.
_TASKS: dict[str, dict[Callable[..., None], str]] = {
    "Simulate": {
        run.run: "Run a scenario, or resume it.",
        run.sweep: "Run a scenario with one key swept.",
    },
    "Read the results": {
        plot.plot: "Draw a figure for a paper.",
        report.report: "Print the table, or compare estimators trial by trial.",
        replay.replay: "Run one trial again and draw it.",
        export.export: "Write every trial for a spreadsheet or MATLAB.",
        merge.merge: "Join results files, such as shards.",
    },
    "Bring your own estimator or data": {
        benchmark.benchmark: "Judge an estimator on a fixed suite; write its scorecard.",
        estimate.estimate: "Estimate channels from your measurements.",
        generate.generate: "Export channels and observations, for MATLAB or training.",
    },
    "Write a scenario": {
        init.init: "Write a commented scenario to start from.",
        info.info: "Check a scenario and print its settings.",
        estimators.estimators: "List the methods, or one method's options.",
        init.schema: "Print the JSON Schema of scenario files.",
    },
}
for _task, _commands in _TASKS.items():
    for _command, _line in _commands.items():
        app.command(cls=PlainCommand, short_help=_line, rich_help_panel=_task)(guarded(_command))


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"xlsim {__version__}")
        raise typer.Exit


@app.callback()
def _xlsim(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Simulate channel estimation in near-field XL-MIMO links.

    Exit status: 0 done, 1 failed, 2 bad input, 130 interrupted.
    """


def main() -> None:
    # A console with a legacy code page cannot show every label or Greek letter, and must not stop a run for it.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="xlsim")
