"""xlsim estimate."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from xlsim.cli import options
from xlsim.cli.terminal import say
from xlsim.errors import InputError
from xlsim.files import check_output


def estimate(
    data: Annotated[
        Path,
        typer.Argument(
            metavar="DATA", help="An .npz, .mat or HDF5 file with Y, W, F and optionally noise_var.", readable=False
        ),
    ],
    output: Annotated[Path, options.output_option("An .npz, .mat or .h5 file for H and the paths.")],
    scenario: Annotated[
        str | None, typer.Option(metavar="S", help="Gives the geometry, the band and the estimator's options.")
    ] = None,
    estimator: Annotated[
        str, typer.Option(metavar="E", help="A method, a label from the scenario, or file.py:name.")
    ] = "gridless",
    carrier: Annotated[
        str | None,
        typer.Option(metavar="HZ", help="Such as 28e9 or '28 GHz'. Default: the scenario's, the file's, or 60 GHz."),
    ] = None,
    noise: Annotated[
        Literal["shared", "per-slot", "after-combiner", "auto"] | None,
        typer.Option(
            metavar="MODEL",
            case_sensitive=False,
            help="shared, per-slot, after-combiner, or auto to tell from the data. "
            "Default: the scenario's, the file's, or auto.",
        ),
    ] = None,
    axes: Annotated[
        str | None, typer.Option(metavar="A,B", help="Y's axes, from trial, subcarrier, rx, tx and complex.")
    ] = None,
    trial_axis: Annotated[
        Literal["first", "last"] | None,
        typer.Option(metavar="first|last", help="Where a stack has its trials, if its shape is ambiguous."),
    ] = None,
    variable: Annotated[
        list[str] | None, typer.Option(metavar="Y=NAME", help="The file's name for Y, W, F or noise_var. Repeatable.")
    ] = None,
    conjugate: Annotated[
        bool, typer.Option("--conjugate", help="For data in which a longer path has a larger phase.")
    ] = False,
    assignments: options.Assignments = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Estimate H from your own measurements Y = WᴴHF + noise."""
    from xlsim.cli.estimate_text import describe
    from xlsim.matrices.writing import check_format
    from xlsim.measurements.estimate_writing import write_estimates
    from xlsim.measurements.file_estimation import Reading, estimate_file
    from xlsim.measurements.recorded_link import Overrides
    from xlsim.measurements.user_observation import scenario_of_measurements

    check_format(output)
    check_output(output, overwrite, (data,))
    # A plug-in may change the working folder.
    target = output.absolute()
    draft = options.draft_from_flags(scenario, assignments, estimator)
    if carrier is not None:
        draft.set("system.carrier_hz", carrier, "--carrier")
    settings = scenario_of_measurements(draft)
    if len(settings.estimators) > 1:
        raise InputError(f"--estimator {estimator}: name one estimator")
    overrides = Overrides(carrier is not None, noise)
    reading = Reading(_axis_names(axes, trial_axis), trial_axis, _renamed(variable or []), conjugate, overrides)
    estimated = estimate_file(data, settings, reading)
    write_estimates(estimated, target)
    describe(estimated)
    say(f"Wrote {output}")


def _axis_names(axes: str | None, trial_axis: str | None) -> tuple[str, ...] | None:
    from xlsim.matrices.axes import COMPLEX, TRIAL, axis_names
    from xlsim.matrices.measurement_axes import AXIS_NAMES

    if axes is None:
        return None
    try:
        names = axis_names(axes, AXIS_NAMES)
    except ValueError as error:
        raise InputError(f"--axes: {error}") from None
    outer = [name for name in names if name != COMPLEX]
    if trial_axis and (outer[:1] if trial_axis == "first" else outer[-1:]) != [TRIAL]:
        raise InputError(f"--axes {axes} does not have its trials {trial_axis}; leave out --trial-axis")
    return names


def _renamed(assignments: list[str]) -> dict[str, str]:
    renamed = {usual.strip(): own.strip() for usual, _, own in (each.partition("=") for each in assignments)}
    if not all(renamed.values()):
        raise InputError("--variable: write it as Y=NAME, such as Y=data.received")
    return renamed
