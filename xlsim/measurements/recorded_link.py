"""What a file of measurements says about its own link, as the files of `generate` do, beside what the user says."""

import math
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from xlsim.errors import InputError, SettingError, counted
from xlsim.fields import validated
from xlsim.matrices.measurement_stack import Variables
from xlsim.measurements.user_arrays import GEOMETRY_KEYS, is_binding
from xlsim.measurements.user_observation import stated_noise
from xlsim.physics.arrays import SPEED_OF_LIGHT
from xlsim.physics.layouts import scattered
from xlsim.physics.noise import NoiseModel
from xlsim.scenario.schema import Scenario
from xlsim.scenario.sections.system import ArraySettings, SystemSettings

# Files often hold single precision: frequencies need agree only to this share, and positions to these wavelengths.
SAME_FREQUENCY, SAME_POSITION = 1e-6, 1e-3


@dataclass(frozen=True)
class Overrides:
    """Flags that win over the file without a word. `noise` may be "auto"."""

    carrier: bool = False
    noise: str | None = None


def link_settings(scenario: Scenario, variables: Variables) -> SystemSettings:
    """The scenario's system, with what it leaves unstated taken from the file."""
    system, stated = scenario.system, scenario.system.model_dump(exclude_unset=True)
    for key in ("bandwidth_hz", "subcarriers"):
        if (value := _number(variables, key)) is None:
            continue
        if not math.isclose(stated.setdefault(key, value), value, rel_tol=SAME_FREQUENCY):
            raise InputError(f"{variables.path}: its {key} is {value:g}, but the scenario's is {stated[key]:g}")
    if (recorded := _number(variables, "carrier_hz")) is not None:
        stated.setdefault("carrier_hz", recorded)
    carrier = stated.get("carrier_hz", system.carrier_hz)
    # Under another carrier, the antennas keep their spacing in wavelengths.
    stretch = recorded / carrier if recorded else 1.0
    for end, array in (("rx", system.rx), ("tx", system.tx)):
        own = stated.setdefault(end, {})
        chains, positions = _number(variables, f"{end}_rf_chains"), variables.reals(f"{end}_positions")
        if not is_binding(array):
            for key in ["rf_chains"] * bool(chains) + ["antennas", "beams"] * (positions is not None):
                own.pop(key, None)
        if chains and own.setdefault("rf_chains", chains) != chains:
            raise InputError(
                f"{variables.path}: its {end}_rf_chains is {chains:g}, but the scenario's is {own['rf_chains']}"
            )
        if positions is not None:
            _place(own, array, np.atleast_2d(positions) * stretch, carrier, f"{variables.path}: its {end}_positions")
    try:
        return validated(SystemSettings, stated)
    except SettingError as error:
        raise InputError(f"{variables.path}: {error}") from None


def carrier_warnings(scenario: Scenario, variables: Variables, overrides: Overrides) -> list[str]:
    system, recorded = scenario.system, _number(variables, "carrier_hz")
    if overrides.carrier or recorded is None or "carrier_hz" not in system.model_fields_set:
        return []
    warning = f"the scenario's carrier_hz of {system.carrier_hz:g} is used, but the file's is {recorded:g}"
    return [] if math.isclose(system.carrier_hz, recorded, rel_tol=SAME_FREQUENCY) else [warning]


def _place(stated: dict[str, Any], array: ArraySettings, positions: Any, carrier_hz: float, subject: str) -> None:
    if positions.ndim > 2 or positions.shape[1] not in (2, 3) or not np.isfinite(positions).all() or carrier_hz <= 0:
        raise InputError(f"{subject} must be finite and antennas × 2 or 3, in metres, with a positive carrier_hz")
    if stated.setdefault("antennas", len(positions)) != len(positions):
        raise InputError(f"{subject} place {counted(len(positions), 'antenna')}, but the scenario has {array.antennas}")
    if GEOMETRY_KEYS & array.model_fields_set:
        if not array.shape and not array.positions:
            array = array.model_copy(update={"antennas": len(positions)})
        wavelength = SPEED_OF_LIGHT / carrier_hz
        own, recorded = array.build(wavelength).coordinates, scattered(positions).coordinates
        if own.shape != recorded.shape or np.abs(own - recorded).max() > SAME_POSITION * wavelength:
            raise InputError(f"{subject} are not where the scenario puts the antennas")
    elif len(positions) > 1:
        stated["positions"] = positions.tolist()


def link_noise(scenario: Scenario, variables: Variables, overrides: Overrides) -> tuple[NoiseModel | None, str]:
    """The noise model if one is stated, and where."""
    models: tuple[NoiseModel, ...] = get_args(NoiseModel)
    if overrides.noise:
        return next((model for model in models if model == overrides.noise), None), "--noise"
    stated, code = stated_noise(scenario), _number(variables, "noise_model")
    if code is None:
        return stated, "the scenario"
    if code not in range(len(models)):
        codes = ", ".join(f"{index} for {model}" for index, model in enumerate(models))
        raise InputError(f"{variables.path}: noise_model is {code:g}; it must be {codes}")
    if stated not in (None, recorded := models[int(code)]):
        raise InputError(
            f"{variables.path}: its noise is {recorded}, but the scenario's is {stated}; choose with --noise"
        )
    return recorded, "the file"


def _number(variables: Variables, name: str) -> float | None:
    values = variables.reals(name)
    return None if values is None or values.size != 1 else float(values.item())
