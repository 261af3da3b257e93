"""An observation from a user's own Y, W and F."""

import math
import os
import warnings
from dataclasses import replace
from typing import Any, get_args

from numpy.typing import ArrayLike

from xlsim.errors import InputError, counted, suggest
from xlsim.fields import validated
from xlsim.measurements.checking import check
from xlsim.measurements.link import Link, scenario_of_measurements, stated_link
from xlsim.measurements.measurement import from_arrays, numbers
from xlsim.measurements.noise.choice import choose_noise
from xlsim.measurements.noise.level import from_empty_delays
from xlsim.physics.noise import NoiseModel
from xlsim.physics.observation import Observation
from xlsim.scenario.loading import Draft
from xlsim.scenario.schema import Scenario
from xlsim.scenario.sections.system import SystemSettings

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
    frequencies_hz: ArrayLike | None = None,
    rx_calibration: ArrayLike | None = None,
    tx_calibration: ArrayLike | None = None,
) -> Observation:
    """Check measurements Y = WᴴHF + noise, and infer the arrays' sizes and subarrays from W and F.

    Beams that are listed slot by slot are regrouped subarray by subarray, in Y too. Dense W or F is one subarray.
    Subcarriers that are all zero or NaN carry no pilot. Antennas or beams that are NaN are left out, with a warning.

    Args:
        Y: Shape (rx beams, tx beams), after a subcarrier axis if there are several. Axes of length 1 may be added or
            left out. A digital array with a `shape` may lie along two axes.
        W, F: Shape (antennas, beams); None for a fully digital array, or a single antenna.
        noise_var: The noise variance where the noise enters. If None, it is learned from empty delays where possible.
        carrier_hz: Sets the units of curvatures and ranges, unless the scenario states it.
        noise: "shared", "per-slot" or "after-combiner". By default the scenario's, or else told from the data.
        scenario: Gives the geometry and the band. Without one, the arrays are half-wavelength lines on one frequency.
        frequencies_hz: Y's subcarriers, in any order and spacing, in place of the scenario's band.
        rx_calibration, tx_calibration: Each antenna's complex gain, or a matrix from true to measured signals.
    """
    if noise is not None and noise not in get_args(NoiseModel):
        raise InputError(f"noise is {noise!r}; {suggest(str(noise), get_args(NoiseModel))}")
    link = _with_band(stated_link(_loaded(scenario)), carrier_hz, frequencies_hz)
    given = {"rx": rx_calibration, "tx": tx_calibration}
    gains = {end: numbers(f"{end}_calibration", each) for end, each in given.items() if each is not None}
    link = replace(link, calibration=gains)
    checked = check(from_arrays(Y, W, F, noise_var, link.subcarrier_counts() or (1,), link.grids()), link)
    obs = checked.under(choose_noise([checked.for_noise_choice()], noise or link.noise, checked.chains_known))
    dead = [f"left out {counted(len(indices), f'dead {kind}')}" for kind, indices in checked.dead.items()]
    for warning in [*checked.warnings, *checked.overruled(link.settings), *dead]:
        warnings.warn(warning, stacklevel=2)
    return obs if noise_var is not None else replace(obs, noise_var=from_empty_delays(obs))


def _loaded(source: Scenario | str | os.PathLike[str] | None) -> Scenario:
    if source is None or isinstance(source, Scenario):
        return source or Scenario()
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"scenario must be a Scenario, a file or a bundled name, not {type(source).__name__}")
    return scenario_of_measurements(Draft(source))


def _with_band(link: Link, carrier_hz: float, frequencies_hz: ArrayLike | None) -> Link:
    if not 0 < carrier_hz < math.inf:
        raise InputError(f"carrier_hz is {carrier_hz:g}; it must be positive")
    settings = link.settings
    if frequencies_hz is not None:
        stated: dict[str, Any] = settings.model_dump(exclude_unset=True)
        settings = validated(SystemSettings, stated | {"frequencies_hz": numbers("frequencies_hz", frequencies_hz)})
    if carrier_hz != DEFAULT_CARRIER_HZ:
        if "carrier_hz" in settings.model_fields_set and carrier_hz != settings.carrier_hz:
            raise InputError(f"carrier_hz is {carrier_hz:g}, but the scenario's is {settings.carrier_hz:g}")
        settings = settings.model_copy(update={"carrier_hz": carrier_hz})
    return replace(link, settings=settings)
