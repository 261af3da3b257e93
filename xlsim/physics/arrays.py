"""Antenna arrays, and the link between two of them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from xlsim.errors import InputError
from xlsim.physics.layouts import Layout, lattice
from xlsim.physics.ndarrays import Reals

SPEED_OF_LIGHT = 299_792_458.0

Connection = Literal["partial", "full"]


@dataclass(frozen=True)
class AntennaArray:
    """One end of a link. Lengths are in metres.

    Attributes:
        connection: "partial" gives each RF chain its own run of consecutive antennas; "full" gives each all of them.
    """

    layout: Layout
    rf_chains: int
    beams: int
    wavelength: float
    connection: Connection = "partial"

    @property
    def antennas(self) -> int:
        return len(self.layout.coordinates)

    @property
    def coordinates(self) -> Reals:
        """x, y and z of each antenna from the array's centre, shape (antennas, 3)."""
        return self.layout.coordinates

    @property
    def positions(self) -> Reals:
        """Offsets δ along a linear array from its centre, shape (antennas,); for any other array, `coordinates`."""
        if self.layout.dimensions > 1:
            return self.coordinates
        return self.layout.offsets[:, 0] if self.layout.dimensions else np.zeros(1)

    @property
    def is_uniform_line(self) -> bool:
        """Whether the antennas are evenly spaced along a line, at any spacing. A single antenna counts."""
        return self.antennas == 1 or self.layout.line_step is not None

    @property
    def spacing(self) -> float:
        """Between the nearest positions; half a wavelength for a single one."""
        return (
            self.wavelength / 2 if not self.layout.dimensions else self.layout.line_step or self.layout.least_distance
        )

    @property
    def wavenumber(self) -> float:
        return 2 * np.pi / self.wavelength

    @property
    def aperture(self) -> float:
        return self.layout.aperture

    @property
    def subarrays(self) -> int:
        """How many diagonal blocks W or F has."""
        return self.rf_chains if self.connection == "partial" else 1

    @property
    def subarray_antennas(self) -> int:
        return self.antennas // self.subarrays

    @property
    def subarray_beams(self) -> int:
        return self.beams // self.subarrays

    @property
    def subarray_aperture(self) -> float:
        """The largest of the subarrays' apertures."""
        parts = self.layout.offsets.reshape(self.subarrays, self.subarray_antennas, -1)
        return float(np.linalg.norm(np.ptp(parts, axis=1), axis=1).max())

    @property
    def subarray_centres(self) -> Reals:
        """The `positions` ν of the subarrays' centroids, one to a row."""
        return np.asarray(self.positions.reshape(self.subarrays, -1, *self.positions.shape[1:]).mean(axis=1))


@dataclass(frozen=True)
class System:
    """The two ends of a link, and its band. The arrays' wavelength is the carrier's.

    Attributes:
        bandwidth_hz: The subcarriers' number times their mean spacing.
        listed_hz: Set by `with_frequencies`, unless the band is even. Read `frequencies_hz`.
        listed_pilots: Set by `with_pilots`, unless all subcarriers carry pilots. Read `pilot_subcarriers`.
    """

    carrier_hz: float
    rx: AntennaArray
    tx: AntennaArray
    bandwidth_hz: float = 0.0
    subcarriers: int = 1
    listed_hz: tuple[float, ...] | None = None
    listed_pilots: tuple[int, ...] | None = None

    @property
    def wavelength(self) -> float:
        return self.rx.wavelength

    @property
    def wavenumber(self) -> float:
        return self.rx.wavenumber

    @property
    def frequencies_hz(self) -> Reals:
        """In the user's order, shape (subcarriers,). An even band has f_m = f_c + (B/M)(m − (M − 1)/2)."""
        if self.listed_hz is not None:
            return np.array(self.listed_hz)
        steps = np.arange(self.subcarriers) - (self.subcarriers - 1) / 2
        return self.carrier_hz + self.bandwidth_hz / self.subcarriers * steps

    @property
    def has_even_band(self) -> bool:
        """Whether the subcarriers ascend in equal steps, with the carrier in their middle."""
        return self.listed_hz is None

    @property
    def pilot_subcarriers(self) -> tuple[int, ...]:
        """The indices of the subcarriers that carry pilots, ascending. Y is zero on the others."""
        return self.listed_pilots or tuple(range(self.subcarriers))

    @property
    def has_polarisations(self) -> bool:
        return self.rx.layout.is_dual_polarised or self.tx.layout.is_dual_polarised

    @property
    def has_all_pilots(self) -> bool:
        return self.listed_pilots is None

    @property
    def carries_pilot(self) -> NDArray[np.bool_]:
        """Shape (subcarriers,)."""
        return np.bincount(self.pilot_subcarriers, minlength=self.subcarriers) > 0

    @property
    def wavenumbers(self) -> Reals:
        """Each subcarrier's own, shape (subcarriers,)."""
        return self.wavenumber * (self.frequencies_hz / self.carrier_hz)

    @property
    def channel_shape(self) -> tuple[int, ...]:
        """Of H: (rx antennas, tx antennas), after a subcarrier axis if there are several."""
        return (self.subcarriers,) * (self.subcarriers > 1) + (self.rx.antennas, self.tx.antennas)

    @property
    def observation_shape(self) -> tuple[int, ...]:
        """Of Y: (rx beams, tx beams), after a subcarrier axis if there are several."""
        return (self.subcarriers,) * (self.subcarriers > 1) + (self.rx.beams, self.tx.beams)

    def subcarrier(self, index: int) -> "System":
        """The same antennas on one subcarrier, whose frequency becomes the carrier."""
        return self.with_frequencies([self.frequencies_hz[index]])

    def with_frequencies(self, frequencies_hz: Iterable[float]) -> "System":
        """The same antennas with pilots on these subcarriers, in any order and spacing. A lone one is the carrier."""
        listed = tuple(map(float, frequencies_hz))
        if (count := len(listed)) == 1:
            rx, tx = (replace(array, wavelength=SPEED_OF_LIGHT / listed[0]) for array in (self.rx, self.tx))
            return System(listed[0], rx, tx)
        spacing = (max(listed) - min(listed)) / (count - 1)
        even = System(self.carrier_hz, self.rx, self.tx, count * spacing, count)
        is_even = np.abs(even.frequencies_hz - listed).max() <= 1e-7 * spacing
        return even if is_even else replace(even, listed_hz=listed)

    def with_pilots(self, subcarriers: Iterable[int]) -> "System":
        """The same link with pilots on the subcarriers of these indices only."""
        listed = tuple(sorted(set(map(int, subcarriers))))
        if not listed:
            raise InputError("no subcarrier carries a pilot")
        if outside := [index for index in listed if not 0 <= index < self.subcarriers]:
            raise InputError(f"there is no subcarrier {outside[-1]}; they are numbered 0 to {self.subcarriers - 1}")
        return replace(self, listed_pilots=listed if len(listed) < self.subcarriers else None)

    def on_pilots(self) -> "System":
        """The link that has the `pilot_subcarriers` alone."""
        if self.has_all_pilots:
            return self
        return self.with_frequencies(self.frequencies_hz[list(self.pilot_subcarriers)])


def touching_distance(system: System) -> float:
    """The distance between centres, in metres, within which the two arrays could touch."""
    return sum(float(np.linalg.norm(array.coordinates, axis=1).max()) for array in (system.rx, system.tx))


def linear_array(
    antennas: int, rf_chains: int, beams: int, wavelength: float, spacing: float | None = None
) -> AntennaArray:
    """A uniform linear array. `spacing` is in metres, and half a wavelength by default."""
    return AntennaArray(lattice((1, antennas), spacing or wavelength / 2), rf_chains, beams, wavelength)
