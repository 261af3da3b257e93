"""What happens at single antennas: paths that are partly hidden, and errors of gain and phase."""

import math
from dataclasses import dataclass

import numpy as np

from xlsim.physics.laws import CalibrationLaw, ShadowLaw
from xlsim.physics.layouts import TOLERANCE, Layout
from xlsim.physics.ndarrays import Complexes, Reals


@dataclass(frozen=True)
class Shadow:
    """The part of one array that sees a path fully: a stretch at an end of a line, or a rectangle in a corner.

    Attributes:
        shares: Its length over the array's, along each of the array's first one or two axes.
        sides: Along each, 1 if it starts from the lowest offset, and −1 from the highest.
    """

    shares: tuple[float, ...]
    sides: tuple[int, ...]
    roll_off: float

    def _past_the_edge(self, layout: Layout) -> tuple[Reals, Reals]:
        """Metres, shape (antennas,); and how fast moving each edge shortens them, shape (axes, antennas)."""
        offsets = layout.offsets[:, : len(self.sides)] * self.sides
        beyond = offsets - offsets.min(axis=0) - np.ptp(offsets, axis=0) * self.shares
        beyond[beyond < TOLERANCE * layout.aperture] = 0
        distances = np.linalg.norm(beyond, axis=1)
        shortening = beyond.T / np.where(distances > 0, distances, 1)
        # A corner of a ring's box holds no antenna. The nearest one then sees the path fully, so that none vanishes.
        nearest = int(distances.argmin())
        return distances - distances[nearest], shortening - shortening[:, nearest, None]

    def amplitudes(self, layout: Layout) -> Reals:
        """The root of exp(−roll_off·d/D), with d the distance past the edge and D its largest; shape (antennas,)."""
        distances, _ = self._past_the_edge(layout)
        amplitudes, hidden = np.ones(len(distances)), distances > 0
        amplitudes[hidden] = np.exp(-self.roll_off / 2 * distances[hidden] / distances.max())
        return amplitudes

    def log_slopes(self, layout: Layout) -> Reals:
        """∂ ln(amplitude) by the position of each edge, in 1/m; shape (axes, antennas). Zero at a sharp edge."""
        distances, shortening = self._past_the_edge(layout)
        if math.isinf(self.roll_off) or not distances.any():
            return np.zeros(shortening.shape)
        farthest = int(distances.argmax())
        relative = shortening - shortening[:, farthest, None] * distances / distances[farthest]
        return np.asarray(self.roll_off / 2 / distances[farthest] * relative)


def draw_shadows(layout: Layout, law: ShadowLaw, variates: Reals) -> tuple[Shadow | None, ...]:
    """Each path's shadow at one end, if it has one, from uniform variates of shape (paths, 5)."""
    least, most = law.visible
    return tuple(
        corner_shadow(layout, least + (most - least) * level, others, law.roll_off)
        if chance < law.probability
        else None
        for chance, level, *others in variates.tolist()
    )


def corner_shadow(layout: Layout, share: float, variates: list[float], roll_off: float) -> Shadow | None:
    """One that leaves this `share` visible, with its shape and corner from three uniform variates."""
    shape, *corner = variates
    width = share + (1 - share) * shape
    shares = (share,) if layout.dimensions == 1 else (width, share / width)
    sides = tuple(1 if side < 0.5 else -1 for side in corner[: len(shares)])
    return Shadow(shares, sides, roll_off) if layout.dimensions else None


@dataclass(frozen=True)
class AntennaErrors:
    """The factors on the rows and on the columns of H, shapes (rx antennas,) and (tx antennas,), and their law."""

    rx: Complexes
    tx: Complexes
    law: CalibrationLaw


def log_deviations(law: CalibrationLaw) -> tuple[float, float]:
    """The rms of the real and the imaginary part of a factor's natural logarithm."""
    return law.gain_db * math.log(10) / 20, math.radians(law.phase_deg)


def draw_errors(rx_antennas: int, tx_antennas: int, law: CalibrationLaw, rng: np.random.Generator) -> AntennaErrors:
    gain, phase = log_deviations(law)
    factors = np.exp(rng.standard_normal((rx_antennas + tx_antennas, 2)) @ np.array([gain, 1j * phase]))
    return AntennaErrors(factors[:rx_antennas], factors[rx_antennas:], law)
