"""Flags that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from xlsim.scenario.loading import Draft

OptionalScenario = Annotated[
    str | None,
    typer.Argument(metavar="[SCENARIO]", help="A YAML file or a bundled name. Default: the paper's settings."),
]
ResultsFile = Annotated[Path, typer.Argument(metavar="FILE", help="A results file.", readable=False)]
Trials = Annotated[str | None, typer.Option(metavar="N", help="Trials at each sweep point.")]
Seed = Annotated[str | None, typer.Option(metavar="N", help="The seed of every random draw.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Worker processes. Default: all available cores.")]
Estimators = Annotated[
    str | None, typer.Option(metavar="A,B", help="Methods, labels from the file, file.py:name or file.m.")
]
Assignments = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a dotted key. Repeatable.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the output file if it exists.")]
TimeLimit = Annotated[
    str | None, typer.Option(metavar="SECONDS", help="A longer call of your own estimator is a failed trial.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
ShardText = Annotated[str | None, typer.Option("--shard", metavar="I/N", help="Run every N-th trial; join with merge.")]


def output_option(help: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option("--output", "-o", metavar="FILE", help=help, readable=False)
    return option


def draft_from_flags(
    scenario: str | None,
    assignments: list[str] | None,
    estimators: str | None = None,
    trials: str | None = None,
    seed: str | None = None,
    time_limit: str | None = None,
) -> "Draft":
    from xlsim.scenario.loading import Draft

    draft = Draft(scenario)
    if estimators is not None:
        draft.choose_estimators(estimators)
    for assignment in assignments or []:
        draft.set_text(assignment)
    for key, flag, value in (
        ("trials", "--trials", trials),
        ("seed", "--seed", seed),
        ("time_limit_s", "--time-limit", time_limit),
    ):
        if value is not None:
            draft.set(key, value, flag)
    return draft
