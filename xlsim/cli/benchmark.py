"""xlsim benchmark."""

import shlex
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from xlsim.cli import options
from xlsim.cli.exits import FAILED
from xlsim.cli.run import RetryFailed, without_logging
from xlsim.cli.terminal import progress_display, say, show_table, tell
from xlsim.errors import RunError
from xlsim.files import anchored
from xlsim.scorecard.suite import LATEST, QUICK_CASES, QUICK_TRIALS, SUITES

if TYPE_CHECKING:
    from xlsim.running.runner import Execution
    from xlsim.scorecard.contest import Contest, Outcome
    from xlsim.scorecard.judging import Scorecard

_NAMES = [*SUITES[LATEST].tracks, *(case.name for case in SUITES[LATEST].cases)]


def benchmark(
    estimators: Annotated[
        list[str], typer.Argument(metavar="ESTIMATOR...", help="file.py:name, file.m or a built-in method.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where all files go.", readable=False)
    ] = Path("scorecard"),
    trials: Annotated[
        str | None, typer.Option(metavar="N", help="Trials at each SNR of every case. Default: each case's own.")
    ] = None,
    cases: Annotated[
        str | None, typer.Option(metavar="A,B", help=f"Only some tracks or cases: {', '.join(_NAMES)}.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help=f"A first verdict, from {QUICK_TRIALS} trials of {len(QUICK_CASES)} cases.")
    ] = False,
    version: Annotated[
        int | None, typer.Option("--suite", metavar="N", help=f"Its version. Default: the folder's, or else {LATEST}.")
    ] = None,
    label: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="The name to show; once for each estimator, in order.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="An option, as estimators.LABEL.option=value. Repeatable."),
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    retry_failed: RetryFailed = False,
    time_limit: options.TimeLimit = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Start the chosen cases afresh.")] = False,
) -> None:
    """Judge estimators on a fixed suite, beside the baselines and the bound; write index.html, table.tex and table.md.

    The same command resumes, and the next estimator in the same folder reuses the baselines' trials.
    """
    from xlsim.running.runner import Execution
    from xlsim.scorecard.contest import Contest
    from xlsim.scorecard.entrants import read_entrants
    from xlsim.scorecard.folder import DOCUMENTS, make_folder, suite_for, write_documents
    from xlsim.scorecard.judging import Scorecard
    from xlsim.scorecard.tryout import try_out

    execution, suite = Execution(workers, scheduler, retry_failed=retry_failed), suite_for(output, version)
    if version is None and suite.version != LATEST:
        tell(f"{output} holds version {suite.version} of the suite, and goes on with it; a new folder gets {LATEST}.")
    chosen = [case for case in suite.chosen(cases) if not quick or cases or case.name in QUICK_CASES]
    given = options.draft_from_flags(None, None, trials=trials, time_limit=time_limit).build()
    changes = given.model_dump(include=given.model_fields_set & {"trials", "time_limit_s"})
    changes = {"trials": QUICK_TRIALS} | changes if quick else changes
    flags = [
        ("--suite", str(suite.version)),
        ("--trials", trials),
        ("--cases", cases),
        ("--time-limit", time_limit),
        *(("--label", each) for each in label or []),
    ]
    flags += [("--set", each) for each in assignments or []]
    words = [word for flag, value in flags if value is not None for word in (flag, value)] + ["--quick"] * quick
    with anchored(output) as folder, ExitStack() as stack:
        entrants = read_entrants(estimators, label or [], assignments or [])
        contests = []
        for case in chosen:
            contests.append(Contest(suite, case, entrants, changes, quick))
            stack.enter_context(contests[-1].plan)
        make_folder(folder, chosen, overwrite)
        stack.enter_context(nullcontext() if scheduler is None else without_logging())
        shared = stack.enter_context(execution.kept_open())
        with shared.workers_for(1) as (executor, _):
            for entrant in (each for each in entrants if each.source.fingerprint):
                try_out(entrant.label, contests, executor, tell)
        try:
            outcomes = _run_all(contests, folder, overwrite, shared)
        except (KeyboardInterrupt, RunError) as stop:
            stop.add_note(
                f"{output} keeps the finished trials; the same command{' without --overwrite' * overwrite} resumes."
            )
            raise
        card = Scorecard(suite, entrants, outcomes, shlex.join(["xlsim", "benchmark", *estimators, *words]))
        write_documents(folder, card)
    _show_verdicts(card)
    say(f"Wrote {', '.join(str(output / name) for name in DOCUMENTS)}")
    if not retry_failed and any(outcome.broken or outcome.results.failures for outcome in outcomes):
        tell("Failed trials run again when the estimator's code changes, or with --retry-failed.")
    if card.has_failed:
        raise typer.Exit(FAILED)


def _run_all(contests: "list[Contest]", folder: Path, overwrite: bool, execution: "Execution") -> "list[Outcome]":
    from xlsim.scorecard.folder import results_path

    outcomes = []
    for position, contest in enumerate(contests, 1):
        tell(f"Case {position} of {len(contests)}: {contest.case.name}", "bold")
        with progress_display() as progress:
            outcomes.append(contest.run(results_path(folder, contest.case), overwrite, execution, progress, tell))
    return outcomes


def _show_verdicts(card: "Scorecard") -> None:
    from xlsim.scorecard.tables import KEY, entrant_notes, record_table, verdict_table
    from xlsim.scorecard.verdict import verdict

    for entrant in card.entrants:
        published = [verdict_table(card, entrant, group) for group in ("untrained", "trained")]
        for table in (each for each in (*published, record_table(card, entrant)) if each.rows):
            say(f"\n{table.title}", "bold")
            # Set tightly, to fit 80 columns.
            rows = [["\n".join(cell.lines) for cell in row] for row in table.rows]
            show_table([*table.headers[:-1], table.headers[-1].replace(" ", "\n")], rows)
        say(f"\n{KEY}")
        for note in entrant_notes(card, entrant):
            say(note, "yellow")
        say("\n".join(["", *verdict(card, entrant)]), "bold")
