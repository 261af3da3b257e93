"""Running a scenario."""

import warnings
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from xlsim.api.arguments import FilePath, as_scenario
from xlsim.files import anchored
from xlsim.results.repeatability import repeat_cautions
from xlsim.results.revisions import current_failures
from xlsim.results.views import Results
from xlsim.running.runner import Execution, run_plan
from xlsim.running.schedule import Shard
from xlsim.scenario.cautions import cautions
from xlsim.scenario.plan import Plan
from xlsim.scenario.schema import Scenario


def run(
    scenario: Scenario | FilePath | None = None,
    output: FilePath | None = None,
    *,
    workers: int | None = 1,
    overwrite: bool = False,
    client: Any = None,
    shard: tuple[int, int] | None = None,
    progress: Callable[[int, int], None] | None = None,
    retry_failed: bool = False,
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
        retry_failed: Run again the trials that `output` holds as failed. A failed preparation always is.

    Raises:
        InputError: If the scenario cannot run, or `output` holds a different one.
        RunError: If the run cannot go on; `output` keeps what was finished.
    """
    execution = Execution(workers, client, Shard(*shard or ()), retry_failed)
    with nullcontext() if output is None else anchored(Path(output)) as path, Plan(as_scenario(scenario)) as plan:
        for caution in cautions(plan):
            warnings.warn(caution, stacklevel=2)
        results = run_plan(plan, path, overwrite, execution, progress or (lambda *_: None))
    for caution in repeat_cautions(results, [entry.label for entry in plan.entries]):
        warnings.warn(caution, stacklevel=2)
    if failures := current_failures(results):
        warnings.warn(f"{len(failures)} results are failures; the first: {failures[0]}", stacklevel=2)
    return results
