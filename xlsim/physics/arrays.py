"""Uniform linear arrays and the link between two of them."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Searches run in single precision and fits in double, so these leave the width open.
Reals: TypeAlias = NDArray[Any]
Complexes: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[np.intp]

SPEED_OF_LIGHT = 299_792_458.0


@dataclass(frozen=True)
class Ula:
    """A half-wavelength uniform linear array, split into one subarray per RF chain. Lengths are in metres."""

    antennas: int
    rf_chains: int
    beams: int
    wavelength: float

    @property
    def spacing(self) -> float:
        return self.wavelength / 2

    @property
    def wavenumber(self) -> float:
        return 2 * np.pi / self.wavelength

    @property
    def aperture(self) -> float:
        return (self.antennas - 1) * self.spacing

    @property
    def positions(self) -> Reals:
        """Offsets δ of the antennas from the array's centre, shape (antennas,)."""
        return (np.arange(self.antennas) - (self.antennas - 1) / 2) * self.spacing

    @property
    def subarray_antennas(self) -> int:
        return self.antennas // self.rf_chains

    @property
    def subarray_beams(self) -> int:
        return self.beams // self.rf_chains

    @property
    def subarray_aperture(self) -> float:
        return (self.subarray_antennas - 1) * self.spacing

    @property
    def subarray_centres(self) -> Reals:
        """Offsets ν of the subarrays' centroids from the array's centre, shape (rf_chains,)."""
        return (np.arange(self.rf_chains) - (self.rf_chains - 1) / 2) * self.subarray_antennas * self.spacing


@dataclass(frozen=True)
class System:
    """The two ends of a link."""

    carrier_hz: float
    rx: Ula
    tx: Ula

    @property
    def wavelength(self) -> float:
        return self.rx.wavelength

    @property
    def wavenumber(self) -> float:
        return self.rx.wavenumber


def touching_distance(system: System) -> float:
    """The distance between centres, in metres, within which the two arrays could touch."""
    return (system.rx.aperture + system.tx.aperture) / 2


def make_system(
    carrier_hz: float = 60e9, rx: tuple[int, int, int] = (128, 4, 64), tx: tuple[int, int, int] = (128, 2, 64)
) -> System:
    """A link from each end's (antennas, RF chains, beams); the paper's by default."""
    wavelength = SPEED_OF_LIGHT / carrier_hz
    return System(carrier_hz, Ula(*rx, wavelength), Ula(*tx, wavelength))
