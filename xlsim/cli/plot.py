"""xlsim plot."""

from pathlib import Path
from typing import Annotated

import typer

from xlsim.cli.options import output_option
from xlsim.cli.terminal import say
from xlsim.files import check_output


def plot(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Results files to overlay.", readable=False)],
    output: Annotated[
        Path | None, output_option("A .png, .pdf or .svg file. Default: the first file's name, as .png.")
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            help="nmse, runtime, rate, distribution or tradeoff. Default: nmse, or distribution if nothing is swept."
        ),
    ] = None,
    x: Annotated[
        str | None, typer.Option("--x", metavar="KEY", help="The swept key across; others get panels.")
    ] = None,
) -> None:
    """Draw a figure fit for an IEEE column."""
    from xlsim.api import plotting

    output = output or files[0].parent / f"{files[0].stem}{f'-{kind}' if kind else ''}.png"
    if files[0].is_file():
        check_output(output, True, tuple(files))
    plotting.plot(files, output, kind=kind, x=x)
    say(f"Wrote {output}")
