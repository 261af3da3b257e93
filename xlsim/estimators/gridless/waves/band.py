"""Subcarriers in any spacing, and the delays that they tell apart."""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from xlsim.estimators.gridless.waves.array_pattern import lattice_step
from xlsim.physics.band import EARLY_SHARE, typical_spacing
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.paths import phasors
from xlsim.search.smooth import chebyshev_basis

# Uneven tones tell apart delays beyond the period of their typical spacing. At most so many periods are searched.
MOST_PERIODS = 32


class Band:
    """Delays are given as lengths, in metres.

    Args:
        shifts: Each subcarrier's wavenumber less the carrier's, ascending.
    """

    def __init__(self, shifts: Reals) -> None:
        self.shifts = shifts
        self._bases: dict[int, tuple[Reals, Reals]] = {}

    def __len__(self) -> int:
        return len(self.shifts)

    @cached_property
    def window(self) -> float:
        """The span of the delays that are expected: the period of the typical spacing."""
        return 2 * np.pi / typical_spacing(self.shifts) if len(self) > 1 else math.inf

    @cached_property
    def period(self) -> float:
        """The delay after which every wave repeats; infinite if there is none within the search's reach."""
        step = lattice_step(self.shifts) if len(self) > 1 else None
        return 2 * np.pi / step if step and 2 * np.pi / step <= MOST_PERIODS * self.window else math.inf

    @property
    def cells(self) -> float:
        """How many delays of the `window` the band tells apart, up to a few for each subcarrier."""
        return min(1 + self.window * float(np.ptp(self.shifts)) / (2 * np.pi), 4 * len(self))

    @property
    def resolved(self) -> float:
        """How many delays the search tells apart."""
        return 1 + min(self.period, MOST_PERIODS * self.window) * float(np.ptp(self.shifts)) / (2 * np.pi)

    def delays(self, count: int, through: float = 0.0) -> Reals:
        """Evenly over the `window`, from a little before zero, and `through` a given one."""
        step = self.window / count
        return (np.arange(count) - round(EARLY_SHARE * count)) * step + math.remainder(through, step)

    def ramps(self, delays: Reals) -> Complexes:
        """Shape (subcarriers, delays)."""
        return phasors(-np.outer(self.shifts, delays))

    def spectrum(self, rows: Complexes, oversampling: int) -> tuple[Reals, Complexes]:
        """The delays that are searched, and each row's correlation with them, up to a phase.

        Tones off any lattice are rounded to a fine one, so that an FFT serves them too.
        """
        span = self.period if self.period < math.inf else MOST_PERIODS * self.window * oversampling
        places = np.rint((self.shifts - self.shifts[0]) * span / (2 * np.pi)).astype(np.intp)
        placed = np.zeros((len(rows), fft.next_fast_len(oversampling * (int(places[-1]) + 1))), rows.dtype)
        placed[:, places] = rows
        size = placed.shape[1]
        steps = np.arange(size if self.period < math.inf else size // oversampling)
        steps -= round(EARLY_SHARE * size * self.window / span)
        return steps * (span / size), fft.ifft(placed, norm="forward", overwrite_x=True)[:, steps]

    def basis(self, order: int) -> tuple[Reals, Reals]:
        """Shifts to compute a smooth function at, and the interpolation from them, shape (subcarriers, order)."""
        if order not in self._bases:
            middle = (self.shifts[0] + self.shifts[-1]) / 2
            basis = chebyshev_basis(self.shifts - middle, order)
            self._bases[order] = basis.nodes + middle, basis.interpolation
        return self._bases[order]

    def places(self, part: "Band") -> Indices:
        """Where the subcarriers of a `part` lie among these."""
        return np.searchsorted((self.shifts[1:] + self.shifts[:-1]) / 2, part.shifts)

    def interpolated(self, values: Complexes, known: "Band") -> Complexes:
        """On these subcarriers, from the values on the `known` ones."""
        return values if known is self else np.asarray(np.interp(self.shifts, known.shifts, values))
