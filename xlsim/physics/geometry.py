"""What was drawn for one trial, and the true paths that users see."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from xlsim.physics.arrays import SPEED_OF_LIGHT, System
from xlsim.physics.dense import Dense
from xlsim.physics.images import Image
from xlsim.physics.impairments import AntennaErrors, Shadow
from xlsim.physics.ndarrays import Reals
from xlsim.physics.paths import Path, Placement, path_between
from xlsim.physics.scatterers import Scattering
from xlsim.physics.wavefronts import LosModel


@dataclass(frozen=True, eq=False)
class Geometry:
    """What was drawn for one trial. A path that κ switches off has zero gain.

    Attributes:
        scattering: Every scattered ray.
        rx_shadows, tx_shadows: For each path, line of sight first; empty without shadowing.
        errors: The antennas' errors, which no path's gain includes; None for calibrated arrays.
        dense: The part of the channel that is in no path; None if there is none.
        images: A ray list's reflected and diffracted paths. They have no shadows.
    """

    model: LosModel
    placement: Placement
    los_gain: complex
    system: System = field(repr=False)
    scattering: Scattering = field(repr=False)
    rx_shadows: tuple[Shadow | None, ...] = ()
    tx_shadows: tuple[Shadow | None, ...] = ()
    errors: AntennaErrors | None = field(default=None, repr=False)
    dense: Dense | None = None
    images: tuple[Image, ...] = field(default=(), repr=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Geometry) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Any, ...]:
        errors = self.errors and (self.errors.rx.tobytes(), self.errors.tx.tobytes())
        rays = (legs.directions.tobytes() for legs in (self.scattering.rx, self.scattering.tx))
        return self.model, self.placement, self.paths, errors, self.dense, *rays

    @cached_property
    def axes(self) -> tuple[Reals, Reals]:
        """The placement's, which a trial needs many times."""
        return self.placement.axes()

    @property
    def paths(self) -> tuple[Path, ...]:
        """The paths that carry power, line of sight first."""
        return tuple(path for path in (self.line_of_sight, *self._reflections, *self.scatterers) if path.gain != 0)

    @property
    def transmitter_position_m(self) -> tuple[float, float, float]:
        """Its centre in the receiver's `coordinates`, even if the line of sight is blocked.

        This is the true place, which may be behind the receiver or off a line's plane. `line_of_sight.position_m` is
        the one, of those that the receiver cannot tell apart, that estimators report.
        """
        x, y, z = (-self.placement.distance * self.system.rx.layout.axes @ self.axes[0][2]).tolist()
        return x, y, z

    @cached_property
    def line_of_sight(self) -> Path:
        """Its gain is zero if there is none."""
        (rx_axes, tx_axes), path = self.axes, self.placement.path(self.los_gain)
        if self.model == "plane":
            path = replace(path, rx_curvature=0.0, tx_curvature=0.0, coupling=0.0)
        return self._completed(0, path, rx_axes[2], tx_axes[2], self.placement.distance)

    @cached_property
    def _reflections(self) -> tuple[Path, ...]:
        """A diffracted wave has no one source, so it has no position, and the curvatures of a reflection."""
        return tuple(
            self._completed(
                0,
                path_between(image.gain, image.length, image.axes),
                image.axes[0][2],
                image.axes[1][2],
                math.inf if image.edge else image.length,
            )
            for image in self.images
        )

    @cached_property
    def scatterers(self) -> tuple[Path, ...]:
        """A cluster is listed by its centre, with the sum of its rays' gains."""
        rx, tx, lengths, paths = self.scattering.rx, self.scattering.tx, self.scattering.lengths, []
        for at, gain in enumerate(self.scattering.gains.sum(axis=1).tolist()):
            rx_direction, tx_direction = float(rx.centres[at, 0]), float(tx.centres[at, 0])
            rx_range, tx_range = float(rx.distances[at]), float(tx.distances[at])
            path = Path(
                gain=gain,
                rx_direction=rx_direction,
                rx_curvature=(1 - rx_direction**2) / (2 * rx_range),
                tx_direction=tx_direction,
                tx_curvature=-(1 - tx_direction**2) / (2 * tx_range),
                range_m=rx_range + tx_range if lengths is None else float(lengths[at]),
            )
            paths.append(self._completed(1 + at, path, rx.centres[at], tx.centres[at], rx_range))
        return tuple(paths)

    def shadows(self, index: int) -> tuple[Shadow | None, Shadow | None]:
        """Those of one path at the receiver and at the transmitter. The line of sight is path 0."""
        return (self.rx_shadows[index], self.tx_shadows[index]) if self.rx_shadows else (None, None)

    def _completed(self, index: int, path: Path, arriving: Reals, leaving: Reals, source_distance: float) -> Path:
        rx, tx = self.system.rx.layout, self.system.tx.layout
        rx_shadow, tx_shadow = self.shadows(index)
        has_position = rx.dimensions and source_distance < math.inf
        return replace(
            path,
            delay_s=path.range_m / SPEED_OF_LIGHT,
            rx_direction_y=float(arriving[1]) if rx.dimensions > 1 else math.nan,
            tx_direction_y=float(leaving[1]) if tx.dimensions > 1 else math.nan,
            position_m=rx.source(arriving[: rx.dimensions], source_distance) if has_position else None,
            rx_visible=tuple(rx_shadow.amplitudes(rx).tolist()) if rx_shadow else None,
            tx_visible=tuple(tx_shadow.amplitudes(tx).tolist()) if tx_shadow else None,
        )

    def scaled(self, factor: float) -> "Geometry":
        """The geometry of the channel times `factor`."""
        rays = replace(self.scattering, gains=self.scattering.gains * factor, powers=self.scattering.powers * factor**2)
        dense = self.dense and replace(self.dense, power=self.dense.power * factor**2)
        images = tuple(replace(image, gain=image.gain * factor) for image in self.images)
        return replace(self, los_gain=self.los_gain * factor, scattering=rays, dense=dense, images=images)
