"""xlsim estimate."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from xlsim.cli import options
from xlsim.cli.path_table import show_paths
from xlsim.cli.terminal import say
from xlsim.errors import InputError
from xlsim.files import check_output

if TYPE_CHECKING:
    from xlsim.simulation.file_estimation import Estimated


def estimate(
    data: Annotated[
        Path,
        typer.Argument(
            metavar="DATA", help="An .npz, .mat or HDF5 file with Y, W, F and optionally noise_var.", readable=False
        ),
    ],
    output: Annotated[Path, options.output_option("An .npz, .mat or .h5 file for H and the paths.")],
    scenario: Annotated[
        str | None, typer.Option(metavar="S", help="Gives the carrier and the estimator's options.")
    ] = None,
    estimator: Annotated[
        str, typer.Option(metavar="E", help="A method, a label from the scenario, or file.py:name.")
    ] = "gridless",
    carrier: Annotated[
        str | None, typer.Option(metavar="HZ", help="Such as 28e9 or '28 GHz'. Default: the scenario's, or 60 GHz.")
    ] = None,
    trial_axis: Annotated[
        Literal["first", "last"] | None, typer.Option(help="Where a stack has its trials, if its shape is ambiguous.")
    ] = None,
    assignments: options.Assignments = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Estimate H from your own measurements Y = WᴴHF + WᴴN."""
    from xlsim.matrices.writing import check_format
    from xlsim.simulation.file_estimation import estimate_file, write_estimates

    check_format(output)
    check_output(output, overwrite, (data,))
    draft = options.draft_from_flags(scenario, assignments, estimator).set("sweep", None, "--scenario")
    if carrier is not None:
        draft.set("system.carrier_hz", carrier, "--carrier")
    settings = draft.build()
    if len(settings.estimators) > 1:
        raise InputError(f"--estimator {estimator}: name one estimator")
    estimated = estimate_file(data, settings, trial_axis)
    write_estimates(estimated, output)
    is_stated = "carrier_hz" in settings.system.model_fields_set
    _describe(estimated, "" if is_stated else " (the default; change it with --carrier)")
    say(f"Wrote {output}")


def _describe(estimated: "Estimated", carrier_note: str) -> None:
    system = estimated.system
    say(f"Carrier: {system.carrier_hz / 1e9:g} GHz{carrier_note}")
    for end, array in (("Receiver", system.rx), ("Transmitter", system.tx)):
        say(f"{end}: {array.antennas} antennas, {array.rf_chains} subarray(s), {array.beams} beams")
    say(f"Estimator: {estimated.label}, {'with' if estimated.noise_given else 'without'} a given noise variance")
    if estimated.stacked:
        say(f"{len(estimated.estimates):,} measurements")
    else:
        show_paths("Found", estimated.estimates[0].paths)
