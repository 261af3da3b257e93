"""xlsim generate."""

from pathlib import Path
from typing import Annotated

from xlsim.cli import options
from xlsim.cli.terminal import say
from xlsim.files import check_output


def generate(
    output: Annotated[Path, options.output_option("An .npz, .mat or .h5 file.")],
    scenario: options.OptionalScenario = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    assignments: options.Assignments = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Export a scenario's channels H with their Y, W and F, for MATLAB or for training."""
    from xlsim.matrices.writing import check_format
    from xlsim.simulation.dataset import single_point, write_dataset

    check_format(output)
    with single_point(options.draft_from_flags(scenario, assignments, None, trials, seed).build()) as plan:
        check_output(output, overwrite, plan.input_files)
        write_dataset(plan, output)
    say(f"Wrote {plan.scenario.trials:,} trials to {output}")
