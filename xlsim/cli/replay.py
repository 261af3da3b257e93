"""xlsim replay."""

import math
from pathlib import Path
from typing import Annotated

import typer

from xlsim.cli.options import ResultsFile, output_option
from xlsim.cli.path_table import show_paths
from xlsim.cli.summary import value_text
from xlsim.cli.terminal import say, warn


def replay(
    file: ResultsFile,
    estimator: Annotated[str | None, typer.Option(metavar="LABEL", help="Default: the file's first.")] = None,
    trial: Annotated[
        int | None, typer.Option(metavar="N", help="Counted from 0. Default: the estimator's worst.")
    ] = None,
    at: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="The sweep point. Repeatable.")] = None,
    output: Annotated[
        Path | None, output_option("A .png, .pdf or .svg file. Default: the file's name with -replay.png.")
    ] = None,
    run_plugin: Annotated[
        bool, typer.Option("--run-plugin", help="Allow running a user's code that the file names.")
    ] = False,
) -> None:
    """Run one trial again; draw its channel, estimate, error and paths."""
    from threadpoolctl import threadpool_limits

    from xlsim.results.hdf5 import read_results
    from xlsim.results.plots.style import marked, save
    from xlsim.results.plots.trial_figure import draw_trial
    from xlsim.results.statistics import decibels
    from xlsim.simulation import replay as replaying

    results = read_results(file)
    choice = replaying.choose(results, estimator, at or [], trial)
    with threadpool_limits(1):
        again = replaying.replay(results, choice, run_plugin)
    where = "".join(f", {key} = {value_text(value)}" for key, value in choice.point.items())
    name = marked(results.estimators[choice.column], results.roles[choice.column])
    title = f"{name}, trial {choice.trial}{where}: NMSE {decibels(again.nmse):.2f} dB"
    output = output or file.with_name(f"{file.stem}-replay.png")
    save(draw_trial(again.trial.channel, again.estimate, title), output)
    say(title)
    if not math.isnan(again.recorded_nmse) and not math.isclose(again.nmse, again.recorded_nmse, rel_tol=1e-3):
        warn(f"the file has {decibels(again.recorded_nmse):.2f} dB; the method is random, or its libraries differ")
    if geometry := again.trial.channel.geometry:
        show_paths("True", geometry.paths)
    show_paths("Found", again.estimate.paths)
    say(f"Wrote {output}")
