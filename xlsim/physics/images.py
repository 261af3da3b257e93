"""Paths by way of mirrors, whose waves come from an image of the whole transmitter."""

from dataclasses import dataclass, replace

import numpy as np

from xlsim.physics.arrays import System
from xlsim.physics.ndarrays import Reals
from xlsim.physics.wavefronts import Wavefront, line_of_sight


@dataclass(frozen=True)
class Edge:
    """A straight edge that diffracts a path: its unit `direction`, and the arrays' centres from a point on it."""

    direction: Reals
    rx: Reals
    tx: Reals

    def lengths(self, rx_offsets: Reals, tx_offsets: Reals) -> Reals:
        """The shortest ways by the edge between offsets of shapes (m, 3) and (n, 3); shape (m, n).

        Unrolled about the edge, each is a straight line.
        """
        rx, tx = self.rx + rx_offsets, self.tx + tx_offsets
        rx_away, tx_away = (np.linalg.norm(np.cross(places, self.direction), axis=1) for places in (rx, tx))
        return np.asarray(np.hypot(rx_away[:, None] + tx_away, (rx @ self.direction)[:, None] - tx @ self.direction))


@dataclass(frozen=True)
class Image:
    """A path that is unfolded to run along z, so that it is the line of sight of a mirrored transmitter.

    Attributes:
        gain: Between the arrays' centres, at the carrier.
        length: Likewise, in metres.
        axes: The receiver's and the mirrored transmitter's own axes as columns, as a placement has them.

    Notes:
        This is the reflection model of Hu, Yin, Rangan and Mezzavilla, arXiv 2205.05640.
    """

    gain: complex
    length: float
    axes: tuple[Reals, Reals]
    edge: Edge | None = None

    def wavefront(self, system: System) -> Wavefront:
        """Shape (rx antennas, tx antennas)."""
        mirrored = line_of_sight(system, self.length, self.axes, "nuswm")
        if self.edge is None:
            return mirrored
        rx, tx = (
            array.layout.offsets @ axes[:, : array.layout.dimensions].T
            for array, axes in zip((system.rx, system.tx), self.axes, strict=True)
        )
        return replace(mirrored, excess=self.edge.lengths(rx, tx) - self.length)
