"""The gains and paths of a finished fit, in the paper's parameters."""

import math

import numpy as np

from xlsim.estimators.gridless.factored_waves import Wave
from xlsim.estimators.gridless.fitting import Fit
from xlsim.estimators.gridless.selection import wrapped
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import Path
from xlsim.physics.wave_derivatives import POINT
from xlsim.search.normal_equations import solve_damped

# A range is reported when its inverse stands this many standard deviations from zero.
SIGNIFICANCE = 3


def shrunk_gains(fit: Fit) -> Complexes:
    """The gains, less the noise that each path's parameters have soaked up: half a variance per real parameter.

    This James-Stein step matters only for paths near the threshold.
    """
    energies = np.abs(fit.gains) ** 2 * fit.gram.diagonal()[fit.wave_rows].real
    soaked = fit.noise * np.array([len(wave.parameters) / 2 + 1 for wave in fit.waves])
    return np.asarray(fit.gains * (1 - soaked / np.maximum(energies, 2 * soaked)))


def fitted_paths(fit: Fit, gains: Complexes) -> tuple[Path, ...]:
    """Strongest first."""
    covariance = fit.noise / 2 * solve_damped(fit.hessian, np.eye(len(fit.hessian)))
    deviations = np.sqrt(np.abs(covariance.diagonal()))
    system = fit.view.space.system
    paths = []
    for seen, gain, span in zip(fit.seen, gains, fit.spans, strict=True):
        terms = wrapped(seen.terms)
        # Moving a direction by 2 negates the response of an array with an even number of antennas.
        turns = np.rint((seen.terms - terms)[0:4:2] / 2) @ [system.rx.antennas - 1, system.tx.antennas - 1]
        rx_direction, rx_curvature, tx_direction, tx_curvature, coupling = terms[:5].tolist()
        range_m = _range(seen.wave, terms, deviations[span])
        gain = complex(gain) * (-1) ** int(turns % 2)
        paths.append(Path(gain, rx_direction, rx_curvature, tx_direction, tx_curvature, coupling, range_m))
    return tuple(sorted(paths, key=lambda path: -abs(path.gain)))


def _range(wave: Wave, terms: Reals, deviations: Reals) -> float:
    """The path's length: the range of a spherical wave, or the sum of a point scatterer's two distances."""
    if wave.model.has_range and wave.parameters[-1] > SIGNIFICANCE * deviations[-1]:
        return 1 / float(wave.parameters[-1])
    curvatures = terms[1:4:2] * [1, -1]
    if wave.model is POINT and np.all(curvatures > SIGNIFICANCE * deviations[1::2]):
        return float(np.sum((1 - terms[0:4:2] ** 2) / (2 * curvatures)))
    return math.nan
