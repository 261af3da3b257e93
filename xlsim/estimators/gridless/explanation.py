"""Everything that was found, and the `Estimate` that it makes."""

from dataclasses import dataclass, replace

import numpy as np

from xlsim.estimators.gridless.paths.reporting import fitted_paths, soaked_noise
from xlsim.estimators.gridless.waves.fitting import Fit
from xlsim.estimators.gridless.waves.view import View
from xlsim.estimators.protocol import Estimate
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes

# The measurements have unit energy, and random beams seldom hide a channel by more than this factor.
MOST_HIDDEN = 4.0


@dataclass(frozen=True)
class Explanation:
    """In the search's units.

    Attributes:
        fit, gains: The paths, or None, and their gains.
        remainder: Shape (rx antennas, tx antennas, subcarriers); None if there is none.
        noise: The level that the paths are estimated against.
        error: The expected squared error of all but the paths.
    """

    view: View
    fit: Fit | None
    gains: Complexes
    remainder: Complexes | None
    noise: float
    error: float

    @property
    def squared_error(self) -> float:
        """What is expected of the whole estimate."""
        soaked = sum(profile.error for profile in self.view.shared if profile)
        soaked += sum(map(soaked_noise, self.fit.waves)) if self.fit else 0
        return self.error + soaked * self.noise * self.view.unseen

    @property
    def is_implausible(self) -> bool:
        """Whether it has far more energy than the beams' share of it suggests, having fitted what they barely see."""
        channel = (
            self.view.channel(self.fit.waves, self.gains, self.view.space.wanted) if self.fit else np.zeros(1, complex)
        )
        return energy(channel if self.remainder is None else channel + self.remainder) > MOST_HIDDEN * self.view.unseen

    def averaged(self, pathless: "Explanation", weight: float) -> "Explanation":
        """This one times `weight`, and the rest from an explanation without paths."""
        parts = [
            share * each.remainder
            for share, each in ((weight, self), (1 - weight, pathless))
            if each.remainder is not None
        ]
        remainder, error = (
            sum(parts[1:], parts[0]) if parts else None,
            weight * self.error + (1 - weight) * pathless.error,
        )
        return replace(self, gains=weight * self.gains, remainder=remainder, error=error)

    def estimate(self, scale: float, limit_reached: bool) -> Estimate:
        """With the observation's axes, and times `scale`."""
        fit, space = self.fit, self.view.space
        shape = (len(space.wanted), *space.system.channel_shape[-2:])[len(space.wanted) == 1 :]

        def as_channel(values: Complexes) -> Complexes:
            return np.ascontiguousarray(values.transpose(2, 0, 1)).reshape(shape)

        gains = scale * self.gains
        channel = as_channel(self.view.channel(fit.waves, gains, space.wanted)) if fit else np.zeros(shape, complex)
        in_paths, in_remainder, remainder = energy(channel), 0.0, None
        if self.remainder is not None:
            remainder = as_channel(scale * self.remainder)
            channel += remainder
            in_remainder = energy(remainder)
        error, parts = scale**2 * self.squared_error, in_paths + in_remainder
        return Estimate(
            channel,
            fitted_paths(fit, gains) if fit else (),
            predicted_nmse=error / ((in_paths if remainder is None else energy(channel)) + error) if parts else 1.0,
            path_share=in_paths / (parts or 1),
            remainder_share=in_remainder / (parts or 1),
            limit_reached=limit_reached,
            remainder=remainder,
        )
