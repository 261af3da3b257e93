"""xlsim generate."""

from pathlib import Path
from typing import Annotated

import typer

from xlsim.cli import options
from xlsim.cli.terminal import say, warn
from xlsim.errors import counted
from xlsim.files import check_output


def generate(
    output: Annotated[Path, options.output_option("An .npz, .mat or .h5 file.")],
    scenario: options.OptionalScenario = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    assignments: options.Assignments = None,
    overwrite: options.Overwrite = False,
    training: Annotated[
        bool, typer.Option("--training", help="Draw from random streams that no scored trial uses.")
    ] = False,
    separate_file: Annotated[
        bool, typer.Option("--separate-file", help="With --training: confirm that the channel file is never scored.")
    ] = False,
) -> None:
    """Export a scenario's channels H with their Y, W and F, for MATLAB or for training."""
    from xlsim.drawing.dataset import single_point, write_dataset
    from xlsim.drawing.training import refuse_scored_matrices
    from xlsim.matrices.writing import check_format
    from xlsim.scenario.cautions import cautions
    from xlsim.scorecard.training import case_file

    check_format(output)
    if training:
        scenario = case_file(scenario, separate_file) or scenario
    with single_point(options.draft_from_flags(scenario, assignments, None, trials, seed).build()) as plan:
        if training and not separate_file:
            refuse_scored_matrices(plan, "--separate-file")
        check_output(output, overwrite, plan.input_files)
        for caution in cautions(plan):
            warn(caution)
        write_dataset(plan, output, training)
    say(f"Wrote {counted(plan.scenario.trials, 'training ' * training + 'trial')} to {output}")
