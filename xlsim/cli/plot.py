"""xlsim plot."""

import re
from pathlib import Path
from typing import Annotated

import typer

from xlsim.cli.options import output_option
from xlsim.cli.terminal import say
from xlsim.errors import InputError
from xlsim.files import check_output


def plot(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Results files to overlay.", readable=False)],
    output: Annotated[
        Path | None, output_option("A .png, .pdf, .svg or .eps file. Default: the first file's name, as .png.")
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            "--kind",
            metavar="KIND",
            help="nmse, runtime, rate, sum-rate, position, distribution or tradeoff. "
            "Default: nmse, or distribution if nothing is swept.",
        ),
    ] = None,
    x: Annotated[
        str | None, typer.Option("--x", metavar="KEY", help="The swept key across; others get panels.")
    ] = None,
    estimators: Annotated[
        str | None, typer.Option(metavar="A,B", help="Draw only these labels, in this order.")
    ] = None,
    label: Annotated[
        list[str] | None, typer.Option(metavar="OLD=NEW", help="Rename a curve in the legend. Repeatable.")
    ] = None,
    xlim: Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="Limits of the horizontal axis.")] = None,
    ylim: Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="Limits of the vertical axis.")] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="A heading above the figure.")] = None,
    math: Annotated[bool, typer.Option("--math", help="Typeset $...$ in the legend and the title.")] = False,
) -> None:
    """Draw a figure fit for an IEEE column."""
    from xlsim.api import plotting

    output = output or files[0].parent / f"{files[0].stem}{f'-{kind}' if kind else ''}.png"
    if files[0].is_file():
        check_output(output, True, tuple(files))
    plotting.plot(
        files,
        output,
        kind=kind,
        x=x,
        estimators=estimators,
        labels=_renamings(label, files) if label else None,
        xlim=_limits("--xlim", xlim),
        ylim=_limits("--ylim", ylim),
        title=title,
        math=math,
    )
    say(f"Wrote {output}")


def _renamings(texts: list[str], files: list[Path]) -> dict[str, str]:
    """OLD ends at the first equals sign that is not part of a label."""
    from xlsim.results.hdf5 import read_results

    labels = [label.lower() for file in files for label in read_results(file).estimators]
    renamings = {}
    for text in texts:
        known = max((len(label) for label in labels if text.lower().startswith(f"{label}=")), default=0)
        end = text.find("=", known)
        if end < 1 or not text[end + 1 :].strip():
            raise InputError(f"--label {text}: write it as OLD=NEW, such as gridless=Proposed")
        renamings[text[:end]] = text[end + 1 :].strip()
    return renamings


def _limits(flag: str, text: str | None) -> tuple[float | None, ...] | None:
    if text is None:
        return None
    try:
        low, high = re.split(r"\s*[,:]\s*|\s+", text.strip("[]() ").replace("−", "-"))
        return tuple(float(part) if part else None for part in (low, high))
    except ValueError:
        raise InputError(f"{flag} {text}: write it as LOW,HIGH, such as -40,0; either may be left out") from None
