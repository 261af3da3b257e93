"""Everything that was found, and the `Estimate` that it makes."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from xlsim.estimators.gridless.paths.reporting import fitted_paths, is_physical
from xlsim.estimators.gridless.waves.fitting import Fit
from xlsim.estimators.gridless.waves.view import RX, TX, View, along
from xlsim.estimators.protocol import Estimate
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Reals


@dataclass(frozen=True)
class Explanation:
    """In the search's units. Channels have the shape (rx antennas, tx antennas, wanted subcarriers).

    Attributes:
        remainder: None if there is none.
        error: The expected squared error.
        fit, gains, levels: The paths, or None; their gains; and the variance of all else where each lies.
    """

    view: View
    remainder: Complexes | None
    error: float
    fit: Fit | None = None
    gains: Complexes = field(default_factory=lambda: np.zeros(0, complex))
    levels: Reals = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def in_paths(self) -> Complexes:
        space = self.view.space
        if self.fit:
            return self.view.channel(self.fit.waves, self.gains, space.wanted)
        return np.zeros((*space.system.channel_shape[-2:], len(space.wanted)), complex)

    @property
    def channel(self) -> Complexes:
        return self.in_paths if self.remainder is None else self.in_paths + self.remainder

    def estimate(self, scale: float, limit_reached: bool) -> Estimate:
        """With the observation's axes, and times `scale`."""
        beams = self.view.rx, self.view.tx
        blind = [axis for axis in (RX, TX) if self.view.shape[axis] == 1 < beams[axis].blocks.shape[2]]

        def turned(values: Complexes) -> Complexes:
            # One beam cannot tell directions apart, so only what it sees of its array is more than a guess.
            for axis in blind:
                values = along(axis, beams[axis], along(axis, beams[axis], values), adjoint=True)
            return np.multiply(values.transpose(2, 0, 1) if values.shape[2] > 1 else values[:, :, 0], scale, order="C")

        channel, listed, remainder = self.channel, self.in_paths, self.remainder
        if self.fit and not all(kept := [is_physical(self.view.space, seen) for seen in self.fit.seen]):
            listed = self.view.channel(self.fit.waves, self.gains * kept, self.view.space.wanted)
            remainder = channel - listed
        in_paths, in_remainder = energy(listed), 0.0 if remainder is None else energy(remainder)
        parts = in_paths + in_remainder
        forecast = self.error / ((energy(channel) if in_remainder else in_paths) + self.error) if parts else 1.0
        return Estimate(
            turned(channel),
            fitted_paths(self.fit, scale * self.gains, self.levels) if self.fit else (),
            predicted_nmse=max([forecast, *(1 - 1 / channel.shape[axis] for axis in blind)]),
            path_share=in_paths / (parts or 1),
            remainder_share=in_remainder / (parts or 1),
            limit_reached=limit_reached,
            remainder=None if remainder is None else turned(remainder),
        )


def averaged(explanations: list[Explanation], weights: Reals) -> Explanation:
    """The posterior mean, with the likeliest one's paths. Their disagreement adds to the error."""
    likeliest = explanations[int(weights.argmax())]
    if len(explanations) == 1:
        return likeliest
    channels = np.array([each.channel for each in explanations])
    mean = np.tensordot(weights, channels, 1)
    error = weights @ [
        each.error + energy(channel - mean) for each, channel in zip(explanations, channels, strict=True)
    ]
    return replace(likeliest, remainder=mean - likeliest.in_paths, error=float(error))
