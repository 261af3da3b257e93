"""What was drawn for one trial, and the true paths that users see."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from xlsim.physics.arrays import SPEED_OF_LIGHT, System
from xlsim.physics.dense import Dense
from xlsim.physics.impairments import AntennaErrors, Shadow
from xlsim.physics.ndarrays import Reals
from xlsim.physics.paths import Path, Placement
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

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Geometry) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[Any, ...]:
        errors = self.errors and (self.errors.rx.tobytes(), self.errors.tx.tobytes())
        rays = (legs.directions.tobytes() for legs in (self.scattering.rx, self.scattering.tx))
        return self.model, self.placement, self.paths, errors, self.dense, *rays

    @property
    def paths(self) -> tuple[Path, ...]:
        """The paths that carry power, line of sight first."""
        return tuple(path for path in (self.line_of_sight, *self.scatterers) if path.gain != 0)

    @cached_property
    def line_of_sight(self) -> Path:
        rx_axes, tx_axes = self.placement.axes()
        return self._completed(0, self.placement.path(self.los_gain), rx_axes[2], tx_axes[2], self.placement.distance)

    @cached_property
    def scatterers(self) -> tuple[Path, ...]:
        """A cluster is listed by its centre, with the sum of its rays' gains."""
        rx, tx, paths = self.scattering.rx, self.scattering.tx, []
        for at, gain in enumerate(self.scattering.gains.sum(axis=1).tolist()):
            rx_direction, tx_direction = float(rx.centres[at, 0]), float(tx.centres[at, 0])
            rx_range, tx_range = float(rx.distances[at]), float(tx.distances[at])
            path = Path(
                gain=gain,
                rx_direction=rx_direction,
                rx_curvature=(1 - rx_direction**2) / (2 * rx_range),
                tx_direction=tx_direction,
                tx_curvature=-(1 - tx_direction**2) / (2 * tx_range),
                range_m=rx_range + tx_range,
            )
            paths.append(self._completed(1 + at, path, rx.centres[at], tx.centres[at], rx_range))
        return tuple(paths)

    def shadows(self, index: int) -> tuple[Shadow | None, Shadow | None]:
        """Those of one path at the receiver and at the transmitter. The line of sight is path 0."""
        return (self.rx_shadows[index], self.tx_shadows[index]) if self.rx_shadows else (None, None)

    def _completed(self, index: int, path: Path, arriving: Reals, leaving: Reals, source_distance: float) -> Path:
        rx, tx = self.system.rx.layout, self.system.tx.layout
        rx_shadow, tx_shadow = self.shadows(index)
        return replace(
            path,
            delay_s=path.range_m / SPEED_OF_LIGHT,
            rx_direction_y=float(arriving[1]) if rx.dimensions > 1 else math.nan,
            tx_direction_y=float(leaving[1]) if tx.dimensions > 1 else math.nan,
            position_m=rx.source(arriving[: rx.dimensions], source_distance) if rx.dimensions else None,
            rx_visible=tuple(rx_shadow.amplitudes(rx).tolist()) if rx_shadow else None,
            tx_visible=tuple(tx_shadow.amplitudes(tx).tolist()) if tx_shadow else None,
        )

    def scaled(self, factor: float) -> "Geometry":
        """The geometry of the channel times `factor`."""
        rays = replace(self.scattering, gains=self.scattering.gains * factor, powers=self.scattering.powers * factor**2)
        dense = self.dense and replace(self.dense, power=self.dense.power * factor**2)
        return replace(self, los_gain=self.los_gain * factor, scattering=rays, dense=dense)
