"""xlsim estimate."""

import math
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from xlsim.cli import options
from xlsim.cli.terminal import say
from xlsim.errors import InputError
from xlsim.files import check_output

if TYPE_CHECKING:
    from xlsim.measurements.file_estimation import Estimated


def estimate(
    data: Annotated[
        Path,
        typer.Argument(
            metavar="DATA",
            help="An .npz, .mat or HDF5 file with Y and perhaps W, F and noise_var; or Y.npy.",
            readable=False,
        ),
    ],
    output: Annotated[Path, options.output_option("An .npz, .mat or .h5 file for H and the paths.")],
    figure: Annotated[
        Path | None,
        typer.Argument(metavar="[FIGURE]", help="After --plot: a .png, .pdf, .svg or .eps file.", readable=False),
    ] = None,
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
    spacing: Annotated[
        str | None,
        typer.Option("--subcarrier-spacing", metavar="HZ", help="Such as '30 kHz', in place of a bandwidth."),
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
        str | None,
        typer.Option(
            metavar="A,B", help="Y's axes, from trial, subcarrier, rx, tx, row, column, polarisation and complex."
        ),
    ] = None,
    trial_axis: Annotated[
        Literal["first", "last"] | None,
        typer.Option(metavar="first|last", help="Where a stack has its trials, if its shape is ambiguous."),
    ] = None,
    variable: Annotated[
        list[str] | None,
        typer.Option(metavar="Y=NAME", help="The file's name for Y, W, rx_positions or another. Repeatable."),
    ] = None,
    conjugate: Annotated[
        bool, typer.Option("--conjugate", help="For data in which a longer path has a larger phase.")
    ] = False,
    rx_calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Each receive antenna's complex gain.", readable=False)
    ] = None,
    tx_calibration: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Each transmit antenna's complex gain.", readable=False)
    ] = None,
    check: Annotated[bool, typer.Option(help="Fit again on most of the beams, and predict the rest.")] = True,
    plot: Annotated[
        bool, typer.Option("--plot", help="Draw the estimate to FIGURE. Default: the output's name with .png.")
    ] = False,
    assignments: options.Assignments = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Estimate H from your own measurements Y = WᴴHF + noise."""
    from xlsim.cli.estimate_text import describe
    from xlsim.matrices.writing import check_format
    from xlsim.measurements.describing import Overrides
    from xlsim.measurements.file_estimation import estimate_file
    from xlsim.measurements.link import scenario_of_measurements
    from xlsim.measurements.reading import Reading
    from xlsim.measurements.writing import write_estimates

    calibration = {end: file for end, file in (("rx", rx_calibration), ("tx", tx_calibration)) if file}
    check_format(output)
    check_output(output, overwrite, (data, *calibration.values()))
    if figure and not plot:
        raise InputError(f"{figure}: give one file of measurements; a second name is the figure's, after --plot")
    figure = _checked_figure(figure or output.with_suffix(".png"), overwrite) if plot else None
    # A plug-in may change the working folder.
    target, figure_target = output.absolute(), figure and figure.absolute()
    draft = options.draft_from_flags(scenario, assignments, estimator)
    if carrier is not None:
        draft.set("system.carrier_hz", carrier, "--carrier")
    settings = scenario_of_measurements(draft)
    if len(settings.estimators) > 1:
        raise InputError(f"--estimator {estimator}: name one estimator")
    overrides = Overrides(carrier is not None, noise, _spacing_hz(spacing), calibration)
    reading = Reading(_axis_names(axes, trial_axis), trial_axis, _renamed(variable or []), conjugate)
    estimated = estimate_file(data, settings, reading, overrides, check)
    write_estimates(estimated, target, conjugate)
    describe(estimated)
    say(f"Wrote {output}")
    if figure_target:
        _draw(estimated, figure_target)
        say(f"Wrote {figure}")


def _checked_figure(path: Path, overwrite: bool) -> Path:
    from xlsim.results.plots.style import check_format

    check_format(path)
    check_output(path, overwrite)
    return path


def _draw(estimated: "Estimated", path: Path) -> None:
    from xlsim.cli.estimate_text import figure_title
    from xlsim.results.plots.style import save
    from xlsim.results.plots.trial_figure import draw_recording

    save(draw_recording(*estimated.first, figure_title(estimated)), path)


def _spacing_hz(text: str | None) -> float | None:
    from pydantic import TypeAdapter

    from xlsim.fields import Hertz

    if text is None:
        return None
    with suppress(ValueError):
        if 0 < (hertz := float(TypeAdapter(Hertz).validate_python(text))) < math.inf:
            return hertz
    raise InputError(f"--subcarrier-spacing {text}: write it as 312.5e3 or '312.5 kHz'")


def _axis_names(axes: str | None, trial_axis: str | None) -> tuple[str, ...] | None:
    from xlsim.matrices.axes import COMPLEX, TRIAL, axis_names
    from xlsim.matrices.measurement_axes import AXIS_NAMES, GRID_AXES

    if axes is None:
        return None
    try:
        names = axis_names(axes, (*AXIS_NAMES, "row", "column"))
    except ValueError as error:
        raise InputError(f"--axes: {error}") from None
    # Plain rows and columns are the receiver's, unless it has an axis already.
    end = "tx" if {"rx", "rx_row"} & {*names} else "rx"
    names = tuple(f"{end}_{name}" if name in ("row", "column") else name for name in names)
    for end, grid in GRID_AXES.items():
        if (own := [name for name in names if name.startswith(end)]) and sorted(own) not in ([end], sorted(grid)):
            raise InputError(f"--axes {axes}: name either {end}, or both {' and '.join(grid)}")
    outer = [name for name in names if name != COMPLEX]
    if trial_axis and (outer[:1] if trial_axis == "first" else outer[-1:]) != [TRIAL]:
        raise InputError(f"--axes {axes} does not have its trials {trial_axis}; leave out --trial-axis")
    return names


def _renamed(assignments: list[str]) -> dict[str, str]:
    renamed = {usual.strip(): own.strip() for usual, _, own in (each.partition("=") for each in assignments)}
    if not all(renamed.values()):
        raise InputError("--variable: write it as Y=NAME, such as Y=data.received")
    return renamed
