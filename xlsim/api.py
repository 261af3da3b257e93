"""The public functions. Import them from `xlsim`; every other module may change between releases."""

import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from xlsim.errors import InputError
from xlsim.estimators.asagm import AsagmStage
from xlsim.estimators.nlos_stages import SmrOmpStage
from xlsim.estimators.protocol import Estimate, Setup
from xlsim.fields import validated
from xlsim.physics.arrays import Complexes
from xlsim.physics.channel import Channel
from xlsim.physics.observation import Observation, whiten
from xlsim.results.data import Results
from xlsim.results.hdf5 import read_results
from xlsim.scenario.cautions import cautions
from xlsim.scenario.loading import load_scenario
from xlsim.scenario.plan import Plan
from xlsim.scenario.schema import Scenario
from xlsim.search.beams import Sounding
from xlsim.simulation.dataset import single_point
from xlsim.simulation.runner import Execution, run_plan
from xlsim.simulation.schedule import Shard
from xlsim.simulation.single import SingleEstimator
from xlsim.simulation.trial import Trial, draw_at

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FilePath = str | os.PathLike[str]


def _scenario(scenario: Scenario | FilePath | None) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def run(
    scenario: Scenario | FilePath | None = None,
    output: FilePath | None = None,
    *,
    workers: int | None = 1,
    overwrite: bool = False,
    client: Any = None,
    shard: tuple[int, int] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Results:
    """Run a scenario. An estimator's failures are recorded, and reported in one warning.

    Args:
        scenario: A `Scenario`, a YAML file or a bundled name; the paper's defaults if None.
        output: An HDF5 file to write, resume or extend; None to keep the results in memory only.
        workers: Local processes: 1 runs in this one, and None uses all available cores.
        overwrite: Replace `output` instead of resuming it.
        client: A Dask `Client`, or a scheduler's address, to run on instead of local processes.
        shard: (i, n) to run only every n-th trial.
        progress: Called with the trials finished and the trials to run.

    Raises:
        InputError: If the scenario cannot run, or `output` holds a different one.
        RunError: If the run cannot go on; `output` keeps what was finished.
    """
    execution = Execution(workers, client, Shard(*shard or ()))
    with Plan(_scenario(scenario)) as plan:
        for caution in cautions(plan):
            warnings.warn(caution, stacklevel=2)
        results = run_plan(
            plan, None if output is None else Path(output), overwrite, execution, progress or (lambda *_: None)
        )
    if results.failures:
        warnings.warn(f"{results.failures} results are failures; the first: {results.messages[0]}", stacklevel=2)
    return results


def draw_trial(scenario: Scenario | FilePath | None = None, trial: int = 0) -> Trial:
    """The channel and observation of one trial, exactly as a run draws them. The scenario must have no sweep."""
    if trial < 0:
        raise InputError(f"trials are numbered from 0, so there is no trial {trial}")
    with single_point(_scenario(scenario)) as plan:
        return draw_at(plan.points[0], trial)


def estimate(
    obs: Observation, method: str | Callable[..., Any] = "gridless", *, truth: Channel | None = None, **options: Any
) -> Estimate:
    """Call one estimator, named as in a scenario, with its options. Only a genie is given `truth`."""
    return SingleEstimator(method, options, (Path.cwd(),))(obs, truth)


def asagm(obs: Observation, **options: Any) -> Estimate:
    """The line of sight alone, by Algorithm 1. Options: xi_grid, alpha_grid, iterations, start, min_distance_m."""
    stage = validated(AsagmStage, options)
    stage.check_los(obs.system)
    return stage.los_stage(obs.system)(Sounding(whiten(obs)), None)[0]


def smr_omp(obs: Observation, los: Estimate | Complexes | None = None, **options: Any) -> Estimate:
    """The scattered paths alone, by Algorithm 3.

    Args:
        los: A line-of-sight channel to subtract first, shape (rx antennas, tx antennas).
        options: paths (3 by default), rx_paths, tx_paths, and those of the polar dictionary.
    """
    stage, sounding = validated(SmrOmpStage, options), Sounding(whiten(obs))
    residual = sounding.whitened.Y
    if los is not None:
        matrix = los.H if isinstance(los, Estimate) else np.asarray(los)
        if matrix.shape != (expected := (obs.system.rx.antennas, obs.system.tx.antennas)):
            raise InputError(f"los has shape {matrix.shape}, not {expected}")
        residual = residual - sounding.whitened.project(matrix)
    return stage.nlos_stage(Setup(obs.system))(sounding, residual)


def plot(
    results: Results | FilePath | Sequence[Results | FilePath],
    output: FilePath | None = None,
    *,
    kind: str | None = None,
    x: str | None = None,
) -> "Figure":
    """Draw results, or several overlaid, and save the figure if `output` names a .png, .pdf or .svg file.

    Args:
        kind: nmse, runtime, rate, distribution or tradeoff. By default nmse, or distribution if nothing is swept.
        x: The swept key on the horizontal axis; the others get panels.
    """
    from xlsim.results.plots.figures import draw_figure
    from xlsim.results.plots.style import save

    sources = [results] if isinstance(results, Results | str | os.PathLike) else list(results)
    if not sources:
        raise InputError("there are no results to plot")
    files = [source if isinstance(source, Results) else read_results(source) for source in sources]
    names = [str(source.scenario["name"]) if isinstance(source, Results) else Path(source).stem for source in sources]
    if len(set(names)) < len(names):
        names = [
            f"{name} {at + 1}" if isinstance(source, Results) else os.fspath(source)
            for at, (name, source) in enumerate(zip(names, sources, strict=True))
        ]
    figure = draw_figure(files, names, kind, x)
    if output is not None:
        save(figure, Path(output))
    return figure
