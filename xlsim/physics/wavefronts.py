"""How much farther a wave travels to each antenna than to the centre of its array.

For a wave that covers R between the centres, every exact length r has the form r² = R² + 2R·linear + squares.
`linear` is the antennas' offset along the wave, and `squares` the offset's whole squared length.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from xlsim.physics.arrays import AntennaArray, System
from xlsim.physics.ndarrays import Reals

LosModel = Literal["nuswm", "uswm", "parabolic", "sopm", "plane"]


@dataclass(frozen=True)
class Wavefront:
    """Lengths are in metres, and all the arrays broadcast to the shape of `excess`, which is r − R under `model`."""

    model: LosModel
    distance: Reals | float
    linear: Reals
    squares: Reals
    excess: Reals

    @property
    def amplitude(self) -> Reals | float:
        return self.distance / (self.distance + self.excess) if self.model == "nuswm" else 1.0

    def slopes(self, linear: Reals | float, squares: Reals | float, inverse_range: float) -> tuple[Reals, Reals]:
        """The changes of `excess` and of ln(amplitude), to first order in these of `linear`, `squares` and 1/R."""
        if self.model in ("parabolic", "sopm"):
            change = linear + (squares / 2 - self.linear * linear) / self.distance
            return change + inverse_range * (self.squares - self.linear**2) / 2, np.zeros(())
        length = self.distance + self.excess
        change = (self.distance * (linear + inverse_range * (self.squares - self.excess**2) / 2) + squares / 2) / length
        if self.model == "uswm":
            return change, np.zeros(())
        return change, -(change + inverse_range * self.distance * self.excess) / length


def _wavefront(model: LosModel, distance: Reals | float, linear: Reals, squares: Reals) -> Wavefront:
    if model == "plane":
        return Wavefront(model, distance, linear, squares, linear)
    if model in ("parabolic", "sopm"):
        return Wavefront(model, distance, linear, squares, linear + (squares - linear**2) / (2 * distance))
    # r − R = (r² − R²)/(r + R) loses no digits at long range.
    grown = 2 * distance * linear + squares
    return Wavefront(model, distance, linear, squares, grown / (np.sqrt(distance**2 + grown) + distance))


def from_points(array: AntennaArray, directions: Reals, distances: Reals, model: LosModel) -> Wavefront:
    """Waves between an array and points at −distance·direction; shape (antennas, points).

    Args:
        directions: Unit vectors along the array's own axes, shape (points, 3).
        distances: Shape (points,).
    """
    offsets = array.layout.offsets
    linear = offsets @ directions[:, : offsets.shape[1]].T
    return _wavefront(model, distances, linear, np.sum(offsets**2, axis=1, keepdims=True))


def line_of_sight(system: System, distance: float, axes: tuple[Reals, Reals], model: LosModel) -> Wavefront:
    """The direct wave between arrays with a placement's `axes`; shape (rx antennas, tx antennas)."""
    rx_axes, tx_axes = axes[0][:, : system.rx.layout.dimensions], axes[1][:, : system.tx.layout.dimensions]
    rx, tx = system.rx.layout.offsets @ rx_axes.T, system.tx.layout.offsets @ tx_axes.T
    squares = np.sum(rx**2, axis=1, keepdims=True) + np.sum(tx**2, axis=1) - 2 * rx @ tx.T
    if model == "sopm":
        # The SOPM linearises the product of the offsets across the wave about each pair of subarray centroids.
        squares += 2 * within_subarrays(system.rx, rx[:, :2]) @ within_subarrays(system.tx, tx[:, :2]).T
    return _wavefront(model, distance, rx[:, 2:] - tx[:, 2], squares)


def within_subarrays(array: AntennaArray, offsets: Reals) -> Reals:
    """Offsets of shape (antennas, n), taken from the centroid of each antenna's subarray instead."""
    parts = offsets.reshape(array.subarrays, array.subarray_antennas, offsets.shape[1])
    return np.asarray(parts - parts.mean(axis=1, keepdims=True)).reshape(offsets.shape)
