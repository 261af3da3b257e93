"""An observation from a user's own Y, W and F."""

import math
import os
import warnings
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from xlsim import limits
from xlsim.errors import InputError, suggest
from xlsim.measurements.noise.choice import choose_noise
from xlsim.measurements.user_arrays import GEOMETRY_KEYS, array_behind, chains_are_known, overruled
from xlsim.physics.arrays import SPEED_OF_LIGHT, System
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.noise import NoiseModel
from xlsim.physics.observation import Observation
from xlsim.scenario.keys import canonical_key
from xlsim.scenario.loading import Draft
from xlsim.scenario.schema import Scenario
from xlsim.scenario.sections.system import ArraySettings, SystemSettings

DEFAULT_CARRIER_HZ = 60e9


def make_observation(
    Y: ArrayLike,
    W: ArrayLike | None = None,
    F: ArrayLike | None = None,
    noise_var: float | None = None,
    *,
    carrier_hz: float = DEFAULT_CARRIER_HZ,
    noise: NoiseModel | None = None,
    scenario: Scenario | str | os.PathLike[str] | None = None,
) -> Observation:
    """Check measurements Y = WᴴHF + noise, and infer the arrays' sizes and subarrays from W and F.

    Beams that are listed slot by slot are regrouped subarray by subarray, in Y too. Dense W or F is one subarray.

    Args:
        Y: Shape (rx beams, tx beams), after a subcarrier axis if the scenario has several. Axes of length 1 may be
            added or left out.
        W: Shape (rx antennas, rx beams); None for a fully digital array.
        F: Shape (tx antennas, tx beams); None for a single-antenna user.
        noise_var: The noise variance where the noise enters; None if unknown.
        carrier_hz: Sets the units of curvatures and ranges, unless the scenario states it.
        noise: "shared", "per-slot" or "after-combiner". By default the scenario's, or else told from the data.
        scenario: Gives the geometry and the band. Without one, the arrays are half-wavelength lines on one frequency.
    """
    settings = scenario if isinstance(scenario, Scenario) else Scenario() if scenario is None else _loaded(scenario)
    check_not_swept(settings)
    if not 0 < carrier_hz < math.inf:
        raise InputError(f"carrier_hz is {carrier_hz:g}; it must be positive")
    system = settings.system
    check_band(system)
    if "carrier_hz" not in system.model_fields_set:
        system = system.model_copy(update={"carrier_hz": carrier_hz})
    elif carrier_hz not in (DEFAULT_CARRIER_HZ, system.carrier_hz):
        raise InputError(f"carrier_hz is {carrier_hz:g}, but the scenario's is {system.carrier_hz:g}")
    if noise is not None and noise not in get_args(NoiseModel):
        raise InputError(f"noise is {noise!r}; {suggest(str(noise), get_args(NoiseModel))}")
    obs = checked_observation(Y, W, F, noise_var, system)
    obs = choose_noise([obs], noise or stated_noise(settings), chains_are_known(system.rx, obs.system.rx)).applied(obs)
    for warning in overruled(system, obs.system):
        warnings.warn(warning, stacklevel=2)
    return obs


def _loaded(source: str | os.PathLike[str]) -> Scenario:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"scenario must be a Scenario, a file or a bundled name, not {type(source).__name__}")
    return scenario_of_measurements(Draft(source))


def scenario_of_measurements(draft: Draft) -> Scenario:
    """The scenario without the checks that only a simulation needs, such as whether its default beams fit.

    A scenario with a sweep leaves those to its points, and measurements have no use for the SNR.
    """
    return draft.set("sweep.snr_db", [0], "").build()


def stated_noise(scenario: Scenario) -> NoiseModel | None:
    return scenario.pilots.noise if "noise" in scenario.pilots.model_fields_set else None


def check_not_swept(scenario: Scenario) -> None:
    """Sweeps are ignored, except of what Y, W and F cannot show."""
    for key, values in scenario.sweep.items():
        if canonical_key(key).rpartition(".")[2] in {*GEOMETRY_KEYS, "bandwidth_hz", "subcarriers"}:
            raise InputError(f"the scenario sweeps {key}; set it to the measurements' value, as in {key}={values[0]}")


def check_band(settings: SystemSettings) -> None:
    """The arrays are left out, because their unstated sizes are not yet those of the data."""
    settings.model_copy(update={"rx": ArraySettings(), "tx": ArraySettings()}).check()


def checked_observation(
    Y: ArrayLike, W: ArrayLike | None, F: ArrayLike | None, noise_var: float | None, settings: SystemSettings
) -> Observation:
    """An observation whose noise model is still to be chosen. The arguments are those of `make_observation`."""
    received, subcarriers = _numbers("Y", Y), settings.subcarriers
    precoder = np.ones((1, 1), complex) if F is None else _matrix("F", F)
    if W is None:
        rows = max(received.size // (subcarriers * precoder.shape[1]), 1)
        if rows > limits.ANTENNAS:
            raise InputError(f"Y is {_size(received)}; without W, the limit is {limits.ANTENNAS} antennas")
    combiner = np.eye(rows, dtype=complex) if W is None else _matrix("W", W)
    expected = (subcarriers,) * (subcarriers > 1) + (combiner.shape[1], precoder.shape[1])
    if received.squeeze().shape != tuple(size for size in expected if size > 1):
        raise InputError(_misfit(received, None if W is None else combiner, None if F is None else precoder, expected))
    received = received.reshape(expected)
    _check_finite("Y", received)
    if noise_var is not None and not 0 <= noise_var < math.inf:
        raise InputError(f"noise_var is {noise_var:g}; it must be a finite variance, not negative and not in dB")
    wavelength = SPEED_OF_LIGHT / settings.carrier_hz
    rx, rx_order = array_behind("rx", combiner, settings.rx, wavelength, W is not None)
    tx, tx_order = array_behind("tx", precoder, settings.tx, wavelength, F is not None)
    system = System(settings.carrier_hz, rx, tx, settings.bandwidth_hz, subcarriers)
    regrouped = np.ascontiguousarray(received[..., rx_order[:, None], tx_order])
    return Observation(regrouped, combiner[:, rx_order], precoder[:, tx_order], noise_var, system)


def _misfit(Y: Complexes, W: Complexes | None, F: Complexes | None, expected: tuple[int, ...]) -> str:
    if F is None and len(expected) == 2 and Y.squeeze().ndim > 1:
        return f"Y is {_size(Y)}, but without F it must be one column; give F, or a scenario with the subcarriers"
    given = [f"{name} ({_size(beams)})" for name, beams in (("W", W), ("F", F)) if beams is not None]
    given += ["the scenario's subcarriers"] * (len(expected) > 2)
    advice = "W and F must be antennas × beams, with Y = Wᴴ·H·F"
    if Y.squeeze().ndim > len(expected):
        advice = "give one measurement at a time, and for subcarriers a scenario with their number and band"
    return f"Y is {_size(Y)}, but {' and '.join(given)} make it {' × '.join(map(str, expected))}; {advice}"


def _size(matrix: Complexes) -> str:
    return " × ".join(map(str, matrix.shape or (1,)))


def _numbers(name: str, values: ArrayLike) -> Complexes:
    try:
        array = np.asarray(values, dtype=np.complex128)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers") from error
    if array.size == 0:
        raise InputError(f"{name} is {_size(array)}; it must have at least one entry")
    return array


def _matrix(name: str, values: ArrayLike) -> Complexes:
    given = _numbers(name, values)
    matrix = given if given.ndim == 2 else given.squeeze()
    if matrix.ndim > 2:
        raise InputError(f"{name} is {_size(given)}; it must be one matrix, the same on every subcarrier")
    if matrix.ndim < 2:
        matrix = matrix.reshape(-1, 1)
    if max(matrix.shape) > limits.ANTENNAS:
        raise InputError(f"{name} is {_size(matrix)}; the limit is {limits.ANTENNAS} a side")
    _check_finite(name, matrix)
    return matrix


def _check_finite(name: str, values: Complexes) -> None:
    if not np.isfinite(values).all():
        indices = np.argwhere(~np.isfinite(values))[0] + 1
        place = ", ".join(map("{} {}".format, ("subcarrier", "row", "column")[-values.ndim :], indices))
        raise InputError(f"{name} holds NaN or infinity, first at {place} (counting from 1)")
