"""Correlation with a polar grid of waves on any array and band, by FFT.

Antennas are placed on a lattice, exactly if they lie on one and to the nearest cell otherwise; that is accurate enough
to find a peak. A direction u shows in bin u·f/f_c of each subcarrier's FFT, which is how beam squint is followed.
"""

import math

import numpy as np
from scipy import fft

from xlsim.estimators.gridless.waves.array_pattern import lattice_step
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.paths import phasors
from xlsim.search.precision import squared_magnitude

OVERSAMPLING = 2
# Radians at the array's edge between the grid's curvatures.
CURVATURE_STEP = 2.5
# Cells per wavelength for antennas off any lattice. It loses 0.4 dB at endfire.
CELLS_PER_WAVELENGTH = 6


def lattice_shape(offsets: Reals, wavenumbers: Reals) -> tuple[list[float], list[int]]:
    """The cell size in metres, and the FFT's length, along each axis."""
    wavelength, steps, sizes = 2 * np.pi / wavenumbers[-1], [], []
    # A solid array's grid grows with the cube of that, so it makes do with fewer.
    cells = CELLS_PER_WAVELENGTH if offsets.shape[1] < 3 else CELLS_PER_WAVELENGTH * 2 / 3
    for along in offsets.T:
        step = lattice_step(along) or 0.0
        steps.append(step if step * CELLS_PER_WAVELENGTH >= wavelength else wavelength / cells)
        sizes.append(fft.next_fast_len(OVERSAMPLING * (round(np.ptp(along) / steps[-1]) + 1)))
    return steps, sizes


def curvature_step(offsets: Reals, wavenumber: float) -> float:
    """In 1/m. A curvature that all antennas have in common does no harm, so the spread of their squares counts."""
    return CURVATURE_STEP / max(wavenumber * float(np.ptp((offsets**2).sum(axis=1))), 1e-12)


def curvature_count(offsets: Reals, wavenumber: float, distance: float) -> int:
    """How many curvatures cover the sources beyond `distance`."""
    return math.ceil(0.5 / distance / curvature_step(offsets, wavenumber) + 0.25)


class LatticeScan:
    """One end's grid. Atom c·len(directions) + q has curvature c and direction q.

    Args:
        offsets: Shape (antennas, dimensions), in metres.
        sign: +1 at the receiver and −1 at the transmitter.
    """

    def __init__(self, offsets: Reals, wavenumbers: Reals, sign: int, min_distance: float) -> None:
        self._offsets, self._wavenumbers, self._sign = offsets, wavenumbers, sign
        self._carrier = carrier = float(wavenumbers.mean())
        self._step, self._first = curvature_step(offsets, carrier), 0.25 / min_distance
        steps, sizes = lattice_shape(offsets, wavenumbers)
        self._sizes, self._corner = np.array(sizes), offsets.min(axis=0)
        cells = np.rint((offsets - self._corner) / steps).astype(np.intp)
        self._extent = tuple((cells.max(axis=0) + 1).tolist())
        self._cells = np.ravel_multi_index(tuple(cells.T), self._extent)
        self._is_crowded = len(np.unique(self._cells)) < len(cells)
        self._is_line = np.array_equal(self._cells, np.arange(math.prod(self._extent)))
        # Spatial frequency, in radians per metre, of one bin.
        self._bin = 2 * np.pi / (self._sizes * steps)
        self._points = self._grid(self._bin / carrier)
        self.directions: Reals = sign * self._points * (self._bin / carrier)
        squints = np.abs(self._points).max() * (wavenumbers[-1] / carrier - 1) > 0.5
        self._scales = wavenumbers / carrier if squints else np.ones(1)
        self._places = np.array([self._flat(np.rint(scale * self._points)) for scale in self._scales])
        self._chirps = np.empty((0, len(wavenumbers), 1, len(offsets)), np.complex64)

    def _grid(self, cosine_steps: Reals) -> Reals:
        """The bins, at the carrier, of the directions that a wave can have; shape (directions, dimensions)."""
        axes = []
        for step, size in zip(cosine_steps.tolist(), self._sizes.tolist(), strict=True):
            reach = math.ceil(1 / step)
            # On one subcarrier, bins a whole FFT apart are the same wave.
            repeats = len(self._wavenumbers) == 1 and 2 * reach >= size
            axes.append(np.arange(size) - size // 2 if repeats else np.arange(-reach, reach + 1))
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes)).astype(float)
        inner, outer = (
            np.linalg.norm(np.maximum(np.abs(points) + cell, 0) * cosine_steps, axis=1) for cell in (-0.5, 0.5)
        )
        folded = np.abs(points * cosine_steps).max(axis=0).min() < 0.99
        return np.asarray(points[(inner <= 1) & ((outer >= 1) | (len(axes) < 3) | folded)])

    def _flat(self, bins: Reals) -> Indices:
        return np.asarray(np.ravel_multi_index(tuple(np.moveaxis(bins.astype(np.intp), -1, 0)), self._sizes, "wrap"))

    def curvatures(self, distance: float) -> int:
        return curvature_count(self._offsets, self._carrier, distance)

    def parameters(self, atom: int) -> tuple[Reals, float]:
        """The atom's direction cosines, and its curvature in 1/m with this end's sign."""
        curvature, direction = divmod(atom, len(self.directions))
        return self.directions[direction], self._sign * float(self._bends(curvature + 1)[-1])

    def _bends(self, count: int) -> Reals:
        # Most sources are far, so the first curvature stays close to zero.
        return np.asarray(np.arange(count) * self._step + min(self._first, self._step / 4))

    def spectra(self, vectors: Complexes, curvatures: int) -> Complexes:
        """From shape (subcarriers, batch, antennas) to (curvatures, subcarriers, batch, bins)."""
        if curvatures > len(self._chirps):
            phases = np.multiply.outer(self._bends(curvatures), self._wavenumbers)
            self._chirps = phasors(phases[:, :, None, None] * (self._offsets**2).sum(axis=1)).astype(np.complex64)
        placed = dechirped = vectors * self._chirps[:curvatures]
        if not self._is_line:
            placed = np.zeros((*dechirped.shape[:3], math.prod(self._extent)), np.complex64)
            if self._is_crowded:
                np.add.at(placed.T, self._cells, dechirped.T)
            else:
                placed[..., self._cells] = dechirped
        spectra = placed.reshape(*placed.shape[:3], *self._extent)
        for axis, size in enumerate(self._sizes.tolist(), 3):
            spectra = fft.ifft(spectra, size, axis, norm="forward", overwrite_x=True)
        return spectra.reshape(*placed.shape[:3], -1)

    def energies(self, spectra: Complexes, by_batch: bool) -> Reals:
        """Each atom's energy over the subcarriers, shape (batch, atoms); summed over the batch unless `by_batch`."""
        power = squared_magnitude(spectra)
        power = power if by_batch or power.shape[2] == 1 else power.sum(axis=2, keepdims=True)
        if len(self._places) == 1:
            total = power.sum(axis=1).take(self._places[0], axis=2)
        else:
            places = self._places + power[0, 0].size * np.arange(len(self._places))[:, None]
            places = places[:, None, :] + power.shape[3] * np.arange(power.shape[2])[:, None]
            total = power.reshape(len(power), -1).take(places, axis=1).sum(axis=1)
        return np.asarray(total.swapaxes(0, 1).reshape(total.shape[1], -1))

    def correlations(self, spectra: Complexes, atoms: Indices, batch: Indices | None = None) -> Complexes:
        """With the atoms' waves, shape (atoms, subcarriers, batch); or with one given entry of the `batch` each."""
        curvature, direction = np.divmod(atoms, len(self.directions))
        places, subcarriers = self._places[:, direction].T, np.arange(spectra.shape[1])
        if batch is None:
            values = spectra[curvature[:, None], subcarriers, :, places]
        else:
            values = spectra[curvature[:, None], subcarriers, batch[:, None], places][:, :, None]
        # The FFT counts phase from the lattice's corner, and waves from the array's centre.
        bins = np.rint(self._points[direction][:, None, :] * self._scales[:, None])
        return np.asarray(values * phasors((bins @ (self._bin * self._corner)).astype(np.float32))[:, :, None])
