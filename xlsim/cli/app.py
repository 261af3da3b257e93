"""The xlsim command."""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from xlsim.cli import estimate, estimators, export, generate, info, init, merge, plot, replay, report, run
from xlsim.cli.exits import guarded
from xlsim.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_COMMANDS: tuple[Callable[..., None], ...] = (
    run.run,
    run.sweep,
    plot.plot,
    report.report,
    export.export,
    info.info,
    estimate.estimate,
    generate.generate,
    replay.replay,
    merge.merge,
    estimators.estimators,
    init.init,
    init.schema,
)
for _command in _COMMANDS:
    app.command()(guarded(_command))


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
