"""xlsim run and xlsim sweep."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from xlsim.cli import options
from xlsim.cli.exits import FAILED
from xlsim.cli.summary import show_summary
from xlsim.cli.terminal import progress_display, say, tell, warn
from xlsim.errors import InputError, RunError
from xlsim.files import anchored

if TYPE_CHECKING:
    from xlsim.scenario.schema import Scenario

RetryFailed = Annotated[bool, typer.Option("--retry-failed", help="Run failed trials of the results file again.")]


def run(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help="A YAML file, or a bundled name such as fig5a.")],
    output: Annotated[Path | None, options.output_option("The results file. Default: results.h5.")] = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    estimators: options.Estimators = None,
    assignments: options.Assignments = None,
    overwrite: options.Overwrite = False,
    scheduler: options.Scheduler = None,
    shard: options.ShardText = None,
    retry_failed: RetryFailed = False,
    time_limit: options.TimeLimit = None,
) -> None:
    """Run a scenario. The same command again computes only what its results file lacks."""
    draft = options.draft_from_flags(scenario, assignments, estimators, trials, seed, time_limit)
    _simulate(draft.build(), output, "results", overwrite, workers, scheduler, shard, retry_failed)


def sweep(
    param: Annotated[
        str,
        typer.Option(metavar="NAME", help="A dotted key, or a short name such as snr, distance, beams or subcarriers."),
    ],
    scenario: options.OptionalScenario = None,
    values: Annotated[
        str | None, typer.Option(metavar="V", help="A list 0,5,10 or an inclusive range -10:5:20.")
    ] = None,
    output: Annotated[Path | None, options.output_option("The results file. Default: sweep-NAME.h5.")] = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    estimators: options.Estimators = None,
    assignments: options.Assignments = None,
    overwrite: options.Overwrite = False,
    scheduler: options.Scheduler = None,
    shard: options.ShardText = None,
    retry_failed: RetryFailed = False,
    time_limit: options.TimeLimit = None,
) -> None:
    """Run a scenario with one key swept, in place of its own sweep."""
    draft = options.draft_from_flags(scenario, assignments, estimators, trials, seed, time_limit).sweep_only(
        param, values
    )
    stem = "sweep-" + re.sub(r"[^\w.\-]", "_", param.strip())
    _simulate(draft.build(), output, stem, overwrite, workers, scheduler, shard, retry_failed)


@contextmanager
def without_logging() -> Iterator[None]:
    """Dask logs a traceback for every broken connection, which the run reports in its own words."""
    logging.disable()
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def _simulate(
    scenario: "Scenario",
    output: Path | None,
    default_stem: str,
    overwrite: bool,
    workers: int | None,
    scheduler: str | None,
    shard_text: str | None,
    retry_failed: bool,
) -> None:
    from xlsim.results.revisions import current_failures
    from xlsim.running.runner import Execution, run_plan
    from xlsim.running.schedule import Shard
    from xlsim.scenario.cautions import cautions
    from xlsim.scenario.plan import Plan

    shard = Shard()
    if shard_text is not None:
        if not (parts := re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", shard_text)):
            raise InputError(f"--shard {shard_text}: write it as i/n, such as 2/8")
        shard = Shard(int(parts[1]), int(parts[2]))
        default_stem += f"-{shard.index}of{shard.count}"
    output, execution = output or Path(f"{default_stem}.h5"), Execution(workers, scheduler, shard, retry_failed)
    has_started = False
    with anchored(output) as path, Plan(scenario) as plan:
        for caution in cautions(plan):
            warn(caution)
        try:
            with progress_display() as show, nullcontext() if scheduler is None else without_logging():

                def progress(finished: int, total: int) -> None:
                    nonlocal has_started
                    has_started = True
                    show(finished, total)

                results = run_plan(plan, path, overwrite, execution, progress)
        except (KeyboardInterrupt, RunError, InputError) as stop:
            if has_started and not hasattr(stop, "__notes__"):
                again = "the same command" + " without --overwrite" * overwrite
                stop.add_note(f"{output} keeps the finished trials; {again} resumes.")
            raise
    show_summary(results)
    say(f"Wrote {output}")
    if current_failures(results):
        if not retry_failed:
            tell("Once the cause is mended, add --retry-failed to run the failed trials again.")
        raise typer.Exit(FAILED)
