"""Step 2: the link, from what the user says, what the file says beside Y, and Y's own axes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from xlsim.errors import InputError, SettingError, counted
from xlsim.fields import validated
from xlsim.matrices.measurement_stack import MeasurementStack, Variables
from xlsim.matrices.reading import ArrayFile
from xlsim.measurements.beams import GEOMETRY_KEYS, is_binding
from xlsim.measurements.link import Link
from xlsim.physics.arrays import SPEED_OF_LIGHT
from xlsim.physics.band import absolute_frequencies
from xlsim.physics.layouts import scattered
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.noise import NoiseModel
from xlsim.scenario.sections.system import ArraySettings, SystemSettings

# Files often hold single precision: frequencies need agree only to this share, and positions to these wavelengths.
SAME_FREQUENCY, SAME_POSITION = 1e-6, 1e-3


@dataclass(frozen=True)
class Overrides:
    """Flags that win over the file without a word. `noise` may be "auto", and `calibration` has files by end."""

    carrier: bool = False
    noise: str | None = None
    spacing_hz: float | None = None
    calibration: Mapping[str, Path] = field(default_factory=dict)


def recorded_link(link: Link, variables: Variables, overrides: Overrides, conjugate: bool) -> Link:
    """The stated link, with what it leaves out taken from the file."""
    calibration = _calibration(variables, overrides)
    spacing = overrides.spacing_hz or _number(variables, "subcarrier_spacing_hz")
    try:
        stated = link.settings.model_dump(exclude_unset=True)
        if (carrier := _number(variables, "carrier_hz")) is not None:
            if not 0 < carrier < math.inf:
                raise InputError(f"its carrier_hz is {carrier:g}; it must be positive")
            stated.setdefault("carrier_hz", carrier)
        warnings = _add_band(stated, link.settings, variables, spacing)
        used = validated(SystemSettings, {key: stated[key] for key in stated.keys() - {"rx", "tx"}}).carrier_hz
        if carrier and not overrides.carrier and not math.isclose(used, carrier, rel_tol=SAME_FREQUENCY):
            warnings.append(f"the scenario's carrier_hz of {used:g} is used, but the file's is {carrier:g}")
        for end, array in (("rx", link.settings.rx), ("tx", link.settings.tx)):
            _add_array(stated.setdefault(end, {}), array, variables, end, used)
        settings, (noise, source) = validated(SystemSettings, stated), _noise(link.noise, variables, overrides)
    except InputError as error:
        raise InputError(f"{variables.path}: {str(error).removeprefix(f'{variables.path}: ')}") from None
    gains = {end: each.conj() if conjugate else each for end, each in calibration.items()}
    return Link(settings, link.pilots, noise, source, gains, spacing, tuple(warnings))


def with_axes(link: Link, stack: MeasurementStack) -> Link:
    """The link with what only Y's axes show: the number of subcarriers, and a digital array's layout."""
    settings, update = link.settings, dict[str, Any]()
    if not link.subcarrier_counts():
        update["subcarriers"] = stack.shape[0]
    if stack.shape[0] > 1 and not (settings.bandwidth_hz or settings.frequencies_hz):
        if not link.spacing_hz:
            raise InputError(
                f"Y has {stack.shape[0]} subcarriers, whose band is not known; give --scenario, --subcarrier-spacing, "
                "--set system.frequencies_hz=FILE, or --set system.bandwidth_hz=400e6 with your own value"
            )
        update["bandwidth_hz"] = link.spacing_hz * update.get("subcarriers", settings.subcarriers)
    for end, grid in stack.grids.items():
        array: ArraySettings = getattr(settings, end)
        if array.tiles != (1, 1):
            raise SettingError(f"system.{end}.tiles", "cannot be used with rows and columns in Y; give the positions")
        if not (array.shape or array.positions or (stack.W if end == "rx" else stack.F)):
            update[end] = validated(type(array), array.model_dump(exclude_unset=True) | {"shape": grid})
    if stack.polarisations > 1:
        if stack.W:
            raise InputError("a polarisation axis is for a fully digital receiver; with W, list each position twice")
        one = update.get("rx", settings.rx).model_copy(update={"antennas": stack.shape[1] // 2})
        places = one.build(SPEED_OF_LIGHT / settings.carrier_hz).coordinates
        update["rx"] = validated(ArraySettings, {"positions": np.tile(places, (2, 1))})
    return replace(link, settings=settings.model_copy(update=update))


def _add_band(stated: dict[str, Any], own: SystemSettings, variables: Variables, spacing: float | None) -> list[str]:
    """Returns warnings. A list of frequencies says more than a bandwidth, whoever gives either."""
    listed = _frequencies(variables, stated.get("carrier_hz"), spacing)
    if listed is None:
        for key in () if own.frequencies_hz else ("bandwidth_hz", "subcarriers"):
            value = _number(variables, key)
            if value is not None and not math.isclose(stated.setdefault(key, value), value, rel_tol=SAME_FREQUENCY):
                raise InputError(f"its {key} is {value:g}, but the scenario's is {stated[key]:g}")
        return []
    if (count := len(own.frequencies_hz or ()) or stated.get("subcarriers", len(listed))) != len(listed):
        raise InputError(f"its frequencies_hz lists {counted(len(listed), 'subcarrier')}, but the scenario has {count}")
    if len(listed) == 1:
        stated.setdefault("carrier_hz", listed[0])
        return []
    step, stated["frequencies_hz"] = np.ptp(listed) / (count - 1), listed.tolist()
    if own.frequencies_hz:
        expected = absolute_frequencies(np.array(own.frequencies_hz), stated.get("carrier_hz"))
        if not np.allclose(expected, listed, rtol=np.finfo(np.float32).eps, atol=step / 100):
            raise InputError("its frequencies_hz are not the scenario's")
    elif own.bandwidth_hz and not math.isclose(own.bandwidth_hz, step * count, rel_tol=0.01):
        return [f"the file's frequencies_hz are used, and not the scenario's bandwidth_hz of {own.bandwidth_hz:g}"]
    return []


def _frequencies(variables: Variables, carrier: float | None, spacing: float | None) -> Reals | None:
    """The file's list in hertz from zero, if it has one. Under another carrier, it keeps its offsets."""
    name, listed, recorded = "frequencies_hz", variables.reals("frequencies_hz"), _number(variables, "carrier_hz")
    if listed is None:
        name, listed = "subcarriers", variables.reals("subcarriers")
        if listed is None or listed.size == 1:
            return None
        if not spacing or carrier is None:
            raise InputError(
                "its subcarriers are listed by number, from 0 at the carrier; give their spacing and the carrier, as "
                "in --subcarrier-spacing '312.5 kHz' --carrier '2437 MHz'"
            )
        listed = (recorded or carrier) + spacing * listed
    if listed.size != max(listed.shape, default=1):
        raise InputError(f"its {name} must be one row or column, not of shape {listed.shape}")
    try:
        hertz = absolute_frequencies(listed.ravel(), recorded or carrier)
    except InputError as error:
        raise InputError(f"{name} {error}") from None
    return hertz + (carrier - recorded) if carrier and recorded else hertz


def _add_array(stated: dict[str, Any], own: ArraySettings, variables: Variables, end: str, carrier: float) -> None:
    chains, positions = _number(variables, f"{end}_rf_chains"), variables.reals(f"{end}_positions")
    if not is_binding(own):
        for key in ["rf_chains"] * bool(chains) + ["antennas", "beams"] * (positions is not None):
            stated.pop(key, None)
    if chains and stated.setdefault("rf_chains", chains) != chains:
        raise InputError(f"its {end}_rf_chains is {chains:g}, but the scenario's is {stated['rf_chains']}")
    if positions is None:
        return
    subject = f"its {end}_positions"
    # Under another carrier, the antennas keep their spacing in wavelengths.
    positions = _rows_of_coordinates(positions, subject) * (_number(variables, "carrier_hz") or carrier) / carrier
    if stated.setdefault("antennas", len(positions)) != len(positions):
        raise InputError(f"{subject} place {counted(len(positions), 'antenna')}, but the scenario has {own.antennas}")
    if GEOMETRY_KEYS & own.model_fields_set:
        if not own.shape and not own.positions:
            own = own.model_copy(update={"antennas": len(positions)})
        wavelength = SPEED_OF_LIGHT / carrier
        expected, recorded = own.build(wavelength).coordinates, scattered(positions).coordinates
        if expected.shape != recorded.shape or np.abs(expected - recorded).max() > SAME_POSITION * wavelength:
            raise InputError(f"{subject} are not where the scenario puts the antennas")
    elif len(positions) > 1:
        stated["positions"] = positions.tolist()


def _rows_of_coordinates(positions: Reals, subject: str) -> Reals:
    """From antennas × 2 or 3, where the antennas may lie along two axes; from its transpose; or from one line."""
    values = np.atleast_2d(positions)
    if not np.isfinite(values).all():
        raise InputError(f"{subject} must be finite, in metres; a dead antenna keeps its place, and is NaN in Y")
    if values.ndim <= 3 and values.shape[-1] in (2, 3):
        return values.reshape(-1, values.shape[-1])
    if values.ndim <= 3 and len(values) in (2, 3) and values.size > len(values):
        return values.reshape(len(values), -1).T
    if values.size == max(values.shape):
        return np.outer(values.ravel(), [1, 0])
    raise InputError(f"{subject} have shape {positions.shape}; they must be antennas × 2 or 3, or the transpose")


def _noise(stated: NoiseModel | None, variables: Variables, overrides: Overrides) -> tuple[NoiseModel | None, str]:
    """The noise model if one is stated, and where."""
    models: tuple[NoiseModel, ...] = get_args(NoiseModel)
    if overrides.noise:
        return next((model for model in models if model == overrides.noise), None), "--noise"
    if (code := _number(variables, "noise_model")) is None:
        return stated, "the scenario"
    if code not in range(len(models)):
        codes = ", ".join(f"{index} for {model}" for index, model in enumerate(models))
        raise InputError(f"noise_model is {code:g}; it must be {codes}")
    if stated not in (None, recorded := models[int(code)]):
        raise InputError(f"its noise is {recorded}, but the scenario's is {stated}; choose with --noise")
    return recorded, "the file"


def _calibration(variables: Variables, overrides: Overrides) -> dict[str, Complexes]:
    found: dict[str, Complexes] = {}
    for end in ("rx", "tx"):
        if end in overrides.calibration:
            with ArrayFile(overrides.calibration[end]) as file:
                found[end] = file.array(f"{end}_calibration").read()
        elif stored := variables.array(f"{end}_calibration"):
            found[end] = stored.read()
    return found


def _number(variables: Variables, name: str) -> float | None:
    values = variables.reals(name)
    return None if values is None or values.size != 1 else float(values.item())
