"""xlsim replay."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from xlsim.cli.options import ResultsFile, output_option
from xlsim.cli.path_table import show_paths
from xlsim.cli.quality_text import show_quality
from xlsim.cli.terminal import say, warn
from xlsim.results.wording import marked, metres, value_text

if TYPE_CHECKING:
    from xlsim.physics.arrays import System
    from xlsim.physics.paths import Path as TruePath
    from xlsim.running.replay import Replay


def replay(
    file: ResultsFile,
    estimator: Annotated[str | None, typer.Option(metavar="LABEL", help="Default: the file's first.")] = None,
    trial: Annotated[
        int | None, typer.Option(metavar="N", help="Counted from 0. Default: the estimator's worst.")
    ] = None,
    at: Annotated[list[str] | None, typer.Option(metavar="KEY=VALUE", help="The sweep point. Repeatable.")] = None,
    user: Annotated[int, typer.Option(metavar="N", help="Which of several users to draw, counted from 0.")] = 0,
    output: Annotated[
        Path | None, output_option("A .png, .pdf, .svg or .eps file. Default: the file's name with -replay.png.")
    ] = None,
    run_plugin: Annotated[
        bool, typer.Option("--run-plugin", help="Allow running a user's code that the file names.")
    ] = False,
) -> None:
    """Run one trial again; draw its channel, estimate, error and paths."""
    from threadpoolctl import threadpool_limits

    from xlsim.results.hdf5 import read_results
    from xlsim.results.marks import marks
    from xlsim.results.plots.style import check_format, save
    from xlsim.results.plots.trial_figure import draw_trial
    from xlsim.results.statistics import decibels
    from xlsim.running import replay as replaying

    output = output or file.parent / f"{file.stem}-replay.png"
    check_format(output)
    # A plug-in may change the working folder.
    target = output.absolute()
    results = read_results(file)
    choice = replaying.choose(results, estimator, at or [], trial)
    with threadpool_limits(1):
        again = replaying.replay(results, choice, run_plugin, user)
    where = "".join(f", {key} = {value_text(value)}" for key, value in choice.point.items())
    label = results.estimators[choice.column]
    name = marked(label, marks(results)[label])
    title = f"{name}, trial {choice.trial}{where}: NMSE {decibels(again.nmse):.2f} dB"
    title += f", the mean of {again.users} users; user {user} is shown" * (again.users > 1)
    system = again.trial.observation.system
    save(draw_trial(system, again.trial.channel, again.estimate, title), target)
    say(title)
    if not math.isnan(again.recorded_nmse) and not math.isclose(again.nmse, again.recorded_nmse, rel_tol=1e-3):
        warn(f"the file has {decibels(again.recorded_nmse):.2f} dB; the method is random, or its libraries differ")
    if geometry := again.trial.channel.geometry:
        show_paths("True", geometry.paths, system)
    show_paths("Found", again.estimate.paths, system)
    if geometry and again.estimate.paths:
        _explain_differences(geometry.paths, system)
    _show_position(again)
    show_quality([again.estimate])
    say(f"Wrote {output}")


def _show_position(again: "Replay") -> None:
    from xlsim.estimators.protocol import offered_position

    geometry = again.trial.channel.geometry
    if math.isnan(again.position_error_m) or not geometry:
        return
    true, found = (
        "(" + ", ".join(f"{each:z.3f}" for each in place or ()) + ") m"
        for place in (geometry.line_of_sight.position_m, offered_position(again.estimate))
    )
    if math.isinf(again.position_error_m):
        say(f"Position: a miss. The transmitter is at {true}, and the estimate has no position.")
    else:
        say(f"Position error: {metres(again.position_error_m)} m. The transmitter is at {true}; found {found}.")


def _explain_differences(paths: Sequence["TruePath"], system: "System") -> None:
    """Where a perfect estimate would still not list the true values."""
    from xlsim.physics.band import typical_spacing

    if len(pilots := system.on_pilots().frequencies_hz) > 1:
        say(f"These subcarriers show a delay only modulo {1e9 / typical_spacing(pilots):.4g} ns.")
    if 1 in (system.rx.antennas, system.tx.antennas) and sum(not math.isnan(path.range_m) for path in paths) > 1:
        say("A scattered path's true range is both legs; one array sees only its own.")
