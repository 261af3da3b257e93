"""One account of the measurements: given paths, or none, with the remainder that suits them best."""

import math

import numpy as np

from xlsim.estimators.gridless.explanation import Explanation
from xlsim.estimators.gridless.paths.evidence import NOISE_FLOOR, Evidence
from xlsim.estimators.gridless.paths.reporting import shrunk_gains
from xlsim.estimators.gridless.paths.settling import FINE
from xlsim.estimators.gridless.remainder.diffuse import Diffuse, DiffuseSearch, Learner
from xlsim.estimators.gridless.remainder.white import Eigenbeams, LevelFit
from xlsim.estimators.gridless.waves.fitting import Fit, refine
from xlsim.estimators.gridless.waves.inner_products import as_rows, synthesis
from xlsim.estimators.gridless.waves.view import AXES, BAND, RX, TX, View, along
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes

# Single precision resolves a remainder down to about this share of its own power.
SINGLE_FLOOR = 1e-8
FINAL_STEPS = 5
# Beside paths, a white part must gain this many nats. Without any, it is all that there is to estimate.
WHITE_PRICE = 2.0


def _free_directions(fit: Fit | None, beams: Eigenbeams, shape: tuple[int, int, int]) -> Complexes:
    """What each real parameter of the paths adds to the turned measurements, with unit norm."""
    directions = []
    for seen, gain in zip(fit.seen, fit.gains, strict=True) if fit else ():
        rows = np.array([beams.turned(row.reshape(shape)).ravel() for row in as_rows(seen)], np.complex64)
        rows *= np.exp(1j * np.angle(gain)) / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30)
        directions += [1j * rows[0], *rows]
    return np.array(directions, np.complex64).reshape(len(directions), math.prod(shape))


class Account:
    """The remainder is white, with `cells` too if they are allowed and their evidence is better.

    Attributes:
        cost: The negative logarithm of its evidence, by which accounts compete.
        used: The share of the measurements that its paths and cells take up.
        white_cost: The same without the cells, and without the price of the paths.
    """

    def __init__(
        self,
        search: DiffuseSearch,
        view: View,
        measurements: Complexes,
        fit: Fit | None,
        evidence: Evidence,
        cells: bool,
    ) -> None:
        self._view, self._measurements, self._fit, self._beams = view, measurements, fit, Eigenbeams(view)
        residual = fit.residual if fit else measurements
        # In these units single precision neither overflows nor underflows.
        self._unit = unit = max(energy(residual), NOISE_FLOOR * evidence.total) / residual.size
        stated = None if evidence.stated_noise is None else evidence.stated_noise / unit
        floor = max(SINGLE_FLOOR, evidence.least_noise / unit)
        free = _free_directions(fit, self._beams, view.shape)
        self._learner = Learner(
            search,
            self._beams,
            LevelFit(self._beams.gains, stated, floor, WHITE_PRICE if fit else 0),
            self._turned(residual),
            free,
        )
        choices = self._learner.white(), self._learner.cells() if cells else None
        self._learned: Diffuse = min(filter(None, choices), key=lambda each: each.cost)
        self.paths = len(fit.seen) if fit else 0
        self.used, self.white_cost = 1 - self._learned.spare, choices[0].cost + evidence.size * math.log(unit)
        self.cost = (
            self._learned.cost + evidence.size * math.log(unit) + (evidence.description(fit, self._noise) if fit else 0)
        )

    def _turned(self, residual: Complexes) -> Complexes:
        return self._beams.turned(residual.reshape(self._view.shape)) / math.sqrt(self._unit)

    @property
    def _noise(self) -> float:
        """What a path is estimated against: the noise, the white part, and the cells' uncertainty."""
        gains = self._beams.gains
        return (
            self._unit
            / float((gains / self._learned.levels.variances(gains)).mean() / gains.mean())
            / self._learned.spare
        )

    def _remainder(self, fit: Fit | None, is_final: bool) -> Complexes:
        residual = self._measurements - synthesis(fit.seen, fit.gains) if fit else self._measurements
        remainder = math.sqrt(self._unit) * self._learner.channel(self._learned, self._turned(residual), is_final)
        for axis, profile in enumerate(self._view.shared):
            if profile:
                space = self._view.space
                values = (
                    space.wanted.interpolated(profile.values, space.band)
                    if is_final and axis == BAND
                    else profile.values
                )
                remainder *= np.expand_dims(values, [other for other in AXES if other != axis])
        return remainder

    def explanation(self) -> Explanation:
        view, fit, learned, gains = self._view, self._fit, self._learned, np.zeros(0, complex)
        if fit:
            # The remainder was learned with the paths free to move. They move now, and then it adapts to them.
            seen = view.as_matrix(along(RX, view.rx, along(TX, view.tx, self._remainder(fit, False))))
            level = learned.levels.noise * self._unit
            fit = refine(Fit(view, self._measurements - seen, fit.seen, level), FINE * level, FINAL_STEPS)
            gains = shrunk_gains(fit)
        remainder = self._remainder(fit, True)
        return Explanation(view, fit, gains, remainder if remainder.any() else None, self._noise, self.error)

    @property
    def error(self) -> float:
        """The remainder's expected squared error."""
        learned, gains, entries = (
            self._learned,
            self._beams.gains,
            1.0 * math.prod(self._view.space.system.channel_shape),
        )
        seen = learned.spare * float((learned.levels.white * gains / learned.levels.variances(gains)).sum())
        entries *= len(self._view.space.wanted) / len(self._view.space.band)
        return self._unit * max(learned.levels.white * (entries - seen) + learned.variance * entries, 0)
