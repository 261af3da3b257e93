"""Learning the cells' variances, on a set of active cells that grows where the residual shows something.

The model is y = Φx + noise, with unit-norm columns and x_i ~ CN(0, γ_i) on every subcarrier. Most γ_i are zero.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.special import gammainccinv

from xlsim.estimators.sbl.beamspace import Beamspace, Cells
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Indices, Reals

# A lone cell is added if noise would lift only this many of all the cells as high.
FALSE_ALARMS = 0.1
# Off-grid paths and clusters fill neighbouring cells, so one beside an active cell needs only what noise gives with
# this probability.
BESIDE_PROBABILITY = math.exp(-1.5)
# Cells with less than this share of the best one's energy wait for a later round, since they may be its side lobes.
WEAKEST_SHARE = 0.1
# A round adds this many cells at most, or as many as are active.
FIRST_CELLS = 32
# A cell whose variance is falling is dropped once the data sets less than this share of its gain.
IDLE_SHARE = 0.3
# Learning has settled when this many rounds in a row raise the log-evidence by less than this for each cell.
CALM_ROUNDS, CALM_GAIN = 2, 0.01
# The limits on work: rounds, and the cost of this many rounds with the most cells allowed.
ROUNDS, FULL_ROUNDS = 40, 10
# The noise is taken to be at least this share of the pilots' power, which is well above single precision's errors.
LEAST_LEVEL = 1e-9
# The ratios of a cell's variance to the noise that single and double precision can factorise with digits to spare.
SINGLE_RATIO, DOUBLE_RATIO = 1e5, 1e12
_ROUTINES: list[tuple[type, Any, Any]] = [
    (np.complex64, lapack.cpotrf, lapack.ctrtri),
    (np.complex128, lapack.zpotrf, lapack.ztrtri),
]


@dataclass(frozen=True)
class Learned:
    """The active cells and their posterior mean.

    Attributes:
        gains: Shape (cells, subcarriers).
        residual: What they leave of the measurements.
        level: The variance per measurement of all that is not in the cells, noise included.
    """

    cells: Cells
    gains: Complexes
    residual: Complexes
    level: float
    limit_reached: bool


def learn(space: Beamspace, Y: Complexes, noise_var: float, most_cells: int) -> Learned:
    """From measurements of shape (subcarriers, rx beams, tx beams), with a mean power near one."""
    subcarriers, measurements = len(Y), Y[0].size
    numbers, variances = np.zeros(0, np.intp), np.zeros(0)
    floor = max(noise_var, LEAST_LEVEL)
    residual, level, work, calm, best = Y, max(energy(Y) / Y.size, floor), 0, 0, -np.inf
    for _ in range(ROUNDS):
        wanted, evidence = _wanted(space, numbers, residual, level)
        added = min(max(FIRST_CELLS, len(numbers)), min(most_cells, measurements) - len(numbers))
        crowded = len(numbers) + len(wanted) > most_cells == len(numbers) + added
        numbers = np.concatenate([numbers, wanted[:added]])
        variances = np.concatenate([variances, (evidence[:added] - 1) * level])
        cells = space.cells(numbers)
        if not len(numbers):
            return Learned(cells, np.zeros((0, subcarriers), complex), Y, max(energy(Y) / Y.size, floor), False)

        ratios = np.minimum(variances / level, DOUBLE_RATIO)
        gains, spreads, log_determinant = _posterior(cells, cells.correlations(Y), ratios)
        residual = Y - cells.seen(gains)
        powers, left = np.vecdot(gains, gains).real / subcarriers, energy(residual) / subcarriers
        log_evidence = -measurements * math.log(level) - log_determinant - (left + np.sum(powers / ratios)) / level

        # MacKay's fixed point for the variances and the noise.
        determined = np.maximum(1 - spreads / ratios, 1e-6)
        variances = powers / determined
        kept = (variances > spreads * level) | (determined > IDLE_SHARE)
        kept &= variances > 0
        level = max(floor, left / max(measurements - float(determined.sum()), 1))
        calm = calm + 1 if log_evidence < best + CALM_GAIN * max(len(numbers), FIRST_CELLS) else 0
        best, work = max(best, log_evidence), work + len(numbers) ** 3
        if calm == CALM_ROUNDS or work > FULL_ROUNDS * max(most_cells, 10 * FIRST_CELLS) ** 3:
            break
        numbers, variances = numbers[kept], variances[kept]
    return Learned(cells, gains, residual, level, crowded or calm < CALM_ROUNDS)


def _wanted(space: Beamspace, active: Indices, residual: Complexes, level: float) -> tuple[Indices, Reals]:
    """The cells worth adding, best first, and the residual's energy in each over what noise would give."""
    energies, subcarriers = space.energies(residual), len(residual)
    energies[active] = 0
    thresholds = gammainccinv(subcarriers, [FALSE_ALARMS / len(energies), BESIDE_PROBABILITY]) * level
    alone, beside = np.maximum(thresholds, WEAKEST_SHARE * energies.max()).tolist()
    near, is_wanted = space.around(active).ravel(), energies > alone
    is_wanted[near[energies[near] > beside]] = True
    wanted = np.flatnonzero(is_wanted)
    wanted = wanted[np.argsort(-energies[wanted], kind="stable")]
    return wanted, energies[wanted].astype(float) / (subcarriers * level)


def _posterior(cells: Cells, correlations: Complexes, ratios: Reals) -> tuple[Complexes, Reals, float]:
    """With A = ΦᴴΦ + diag(1/ratios): the means A⁻¹ΦᴴY, the diagonal of A⁻¹, and log det(A·diag(ratios))."""
    for precision, factorise, invert in _ROUTINES[bool(ratios.max() > SINGLE_RATIO) :]:
        matrix = cells.gram(precision)
        matrix.ravel()[:: len(matrix) + 1] += 1 / ratios
        # LAPACK reads by columns, so this factorises the conjugate in place. A⁻¹ is then root·rootᴴ.
        factor, failed = factorise(matrix.T, lower=True, overwrite_a=True)
        if failed:
            continue
        log_determinant = 2 * np.log(factor.diagonal().real.astype(float)).sum() + np.log(ratios).sum()
        root = invert(factor, lower=True, overwrite_c=True)[0].T
        gains = root @ (root.T @ correlations.conj().astype(precision)).conj()
        return gains.astype(complex), np.vecdot(root, root).real.astype(float), float(log_determinant)
    raise np.linalg.LinAlgError("the active cells' Gram matrix is not positive definite")
