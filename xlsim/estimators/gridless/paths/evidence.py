"""The noise level that a fit is judged against, and which of two fits the data prefer."""

import math

import numpy as np

from xlsim.estimators.gridless.paths.neighbourhood import twin_count
from xlsim.estimators.gridless.paths.reporting import soaked_noise
from xlsim.estimators.gridless.paths.selection import penalty
from xlsim.estimators.gridless.waves.fitting import Fit
from xlsim.estimators.gridless.waves.view import RX, TX
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Reals

# Double precision resolves misfits down to about this share of the measurements' energy, per measurement.
NOISE_FLOOR = 1e-10
# Up to this many measurements, the residual cannot overrule a smaller stated noise. Paths and clusters are then hard to
# tell apart, too, and cheap enough for both to be tried.
FEW_MEASUREMENTS = 1024
# A path takes about this many complex measurements' worth of noise out of the residual.
PER_PATH = 3
# Standard deviations by which an energy must pass the noise to be more than noise.
EXCESS = 3.0
# A twin is looked for in a few cells only, so it need gain only this many noise variances.
TWIN_PRICE = 9.0
# The first visible region of a scene must gain this much more, since twins look much like one.
SHADOWS_PRICE = 5.0


class Evidence:
    """One trial's measure of fits.

    Args:
        stated_noise: The noise variance, if it is known.
        threshold: What a path must gain, in noise variances.
    """

    def __init__(self, measurements: Complexes, stated_noise: float | None, threshold: float) -> None:
        self.size, self.total = measurements.size, energy(measurements)
        self.least_noise = NOISE_FLOOR * self.total / self.size
        self.stated_noise, self.threshold, self.is_small = stated_noise, threshold, self.size <= FEW_MEASUREMENTS

    def measured_noise(self, misfit: float, paths: int) -> float:
        return max(misfit / max(self.size - PER_PATH * paths, self.size / 4), self.least_noise)

    def fitting_noise(self, misfit: float, paths: int) -> float:
        """The level that fits work against: noise, and all that is not yet explained."""
        return max(self.measured_noise(misfit, paths), self.stated_noise or 0.0)

    def detection_noise(self, misfit: float, paths: int) -> float:
        """The level that a path must stand out from. A few measurements cannot tell unfound paths from noise."""
        measured = self.measured_noise(misfit, paths)
        if self.stated_noise is None:
            return measured
        return max(self.stated_noise, measured * min(1, self.size / FEW_MEASUREMENTS))

    def excess(self, misfit: float, soaked: float = 0.0, deviations: float = EXCESS) -> float:
        """The part of a misfit that the stated noise cannot account for, if a fit has `soaked` up some of that."""
        return misfit - (self.size - soaked + deviations * math.sqrt(self.size)) * (self.stated_noise or 0)

    def prefers(self, fit: Fit, rival: Fit | None) -> bool:
        """Whether `fit` has the lower penalised cost. None stands for no path at all."""
        return self.advantage(fit, rival) > 0

    def advantage(self, fit: Fit, rival: Fit | None) -> float:
        """By how many noise variances `fit` has the lower penalised cost."""
        noise = min(self.detection_noise(each.misfit, len(each.seen)) for each in (fit, rival) if each)
        return (self._score(rival, noise) if rival else self.total / noise) - self._score(fit, noise)

    def description(self, fit: Fit, strengths: Reals) -> float:
        """The price of the paths in nats, against accounts of other kinds. Strong ones take more digits to describe."""
        paid = [self.threshold + sum(each.price for each in wave.profiles if each) for wave in fit.waves]
        digits = np.log(np.maximum(strengths / paid, 1))
        # Gains are expected to be of the measurements' size. Far larger ones cancel, or lie where the beams are blind.
        sizes = energy(fit.gains) * self.size / self.total
        return self._price(fit) + sizes + float(digits @ [soaked_noise(wave) for wave in fit.waves])

    def _score(self, fit: Fit, noise: float) -> float:
        return fit.misfit / noise + (fit.cost - fit.misfit) / fit.noise + self._price(fit)

    def _price(self, fit: Fit) -> float:
        price = penalty(fit.view.space, fit.waves, self.threshold) + sum(each.price for each in fit.view.shared if each)
        price += SHADOWS_PRICE * any(wave.profiles[RX] or wave.profiles[TX] for wave in fit.waves)
        return price - max(self.threshold - TWIN_PRICE, 0) * twin_count(fit)
