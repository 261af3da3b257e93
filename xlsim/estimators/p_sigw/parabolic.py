"""The rule of Cui and Dai's released code: Armijo steps in the directions and curvatures of parabolic waves."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import zposv

from xlsim.estimators.lattice_methods import Sources
from xlsim.estimators.p_sigw.descent import DAMPING
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.paths import phasors
from xlsim.search.lattice.band_pursuit import BandSounding
from xlsim.search.lattice.scan import Scan

# A path's parameters at one end multiply x and y, and then x², y² and xy, in metres. A line has x alone.
DIRECTIONS, CURVATURES = slice(0, 2), slice(2, 5)
# With the pilots at unit norm: the first step tried, and the share of its promise that a step must gain.
DIRECTION_STEP, CURVATURE_STEP = (1.0, 0.1), (10.0, 0.01)
SHORTEST_STEP = 1e-6


class _Fit(NamedTuple):
    """By end, `parameters` (paths, 5), `atoms` (paths, antennas) and `seen` (paths, beams); and least squares."""

    parameters: list[Reals]
    atoms: list[Complexes]
    seen: list[Complexes]
    gains: Complexes
    explained: float


def _phase_terms(scan: Scan) -> Reals:
    array = scan.codebook.grid.array
    x, y = np.pad(array.layout.offsets, ((0, 0), (0, 2))).T[:2]
    return np.asarray(-array.wavenumber * np.array([x, y, x * x, y * y, x * y]))


def _on_grid(scan: Scan, picked: Indices) -> Reals:
    grid = scan.codebook.grid
    rows, columns = np.divmod(scan.codebook.candidates[picked], grid.x.size)
    x, y = grid.x.parameters(columns, grid.x.far_curvature), grid.y.parameters(rows, grid.y.far_curvature)
    return np.column_stack([x[0], y[0], x[1], y[1], np.zeros(len(picked))])


class ParabolicDescent:
    """The paths of one trial while they move."""

    def __init__(self, sounding: BandSounding, picked: Sequence[Indices]) -> None:
        self._scans = sounding.rx, sounding.tx
        self._terms = [_phase_terms(scan) for scan in self._scans]
        self._single_terms = [each.astype(np.float32) for each in self._terms]
        self._moves = [bool(each.any()) for each in self._terms]
        largest = float(np.abs(sounding.Y).max()) or 1.0
        self._Y = sounding.Y / largest / (math.sqrt(energy(sounding.Y / largest)) or 1)
        # Shape (rx beams, subcarriers × tx beams), so that all paths and subcarriers meet in one product.
        self._by_beam = np.ascontiguousarray(self._Y.swapaxes(0, 1)).reshape(self._Y.shape[1], -1)
        self._fit = self._fitted([_on_grid(scan, at) for scan, at in zip(self._scans, picked, strict=True)])

    def _fitted(self, parameters: list[Reals], before: _Fit | None = None) -> _Fit:
        """`before` has the same paths, and lends the waves of an end with one antenna."""
        atoms, seen = [], []
        for side, scan in enumerate(self._scans):
            if before and not self._moves[side]:
                atoms.append(before.atoms[side])
                seen.append(before.seen[side])
            else:
                # For a short vector, OpenBLAS computes with unused lanes of old memory too, and may flag a NaN there.
                with np.errstate(invalid="ignore"):
                    phases = parameters[side].astype(np.float32) @ self._single_terms[side]
                atoms.append(phasors(phases))
                seen.append(scan.to_beams(atoms[side]).astype(complex))
        left, right = seen[0].conj(), seen[1].conj()
        gram = (left @ seen[0].T) * (right @ seen[1].T)
        gram.ravel()[:: len(gram) + 1] *= 1 + DAMPING
        pulls = np.vecdot(seen[1][:, None], (left @ self._by_beam).reshape(len(gram), len(self._Y), -1))
        _, gains, failed = zposv(gram, pulls)
        if failed:
            gains = np.linalg.lstsq(gram, pulls)[0]
        return _Fit(parameters, atoms, seen, gains, float(np.vdot(pulls, gains).real))

    def _gradients(self, part: slice) -> list[Reals]:
        """Of the residual's energy. The gains are at their best, so their own change adds nothing."""
        fit, subcarriers = self._fit, len(self._Y)
        sent = (fit.gains[:, :, None] * fit.seen[1][:, None]).reshape(len(fit.gains), -1)
        residual = self._by_beam - fit.seen[0].T @ sent
        at_tx = (fit.seen[0].conj() @ residual).reshape(len(sent), subcarriers, -1)
        pulls = sent.conj() @ residual.T, (fit.gains.conj()[:, None] @ at_tx)[:, 0]
        slopes = [np.zeros_like(each) for each in fit.parameters]
        for side in np.flatnonzero(self._moves):
            spread = self._scans[side].to_antennas(pulls[side].astype(np.complex64))
            slopes[side][:, part] = 2 * (spread.conj() * fit.atoms[side]).imag @ self._terms[side][part].T
        return slopes

    def _step(self, part: slice, step: float, sufficient: float) -> bool:
        start, slopes = self._fit, self._gradients(part)
        rate = sum(float(np.vdot(each, each)) for each in slopes)
        while rate and step >= SHORTEST_STEP:
            # No step can gain more than is left, so the longest ones need not be tried.
            if (needed := sufficient * step * rate) <= 1 - start.explained:
                moved = [each - step * slope for each, slope in zip(start.parameters, slopes, strict=True)]
                if (fit := self._fitted(moved, start)).explained - start.explained > needed:
                    self._fit = fit
                    return True
            step /= 2
        return False

    def step_directions(self) -> bool:
        """Returns whether a step was found."""
        return self._step(DIRECTIONS, *DIRECTION_STEP)

    def step_ranges(self) -> bool:
        """The same in the curvatures."""
        return self._step(CURVATURES, *CURVATURE_STEP)

    def drop_weak(self, share: float, least: int) -> bool:
        """If more than `least` paths remain, drop all with less than `share` of the power; whether any went."""
        powers = np.vecdot(self._fit.gains, self._fit.gains).real
        # Atoms are seen at about unit norm, so the explained energy is the channel's power, even if two paths cancel.
        kept = powers >= min(share * self._fit.explained, powers.max())
        if len(powers) <= least or kept.all():
            return False
        self._fit = self._fitted([each[kept] for each in self._fit.parameters])
        return True

    def atoms(self) -> list[Complexes]:
        """Each end's waves in double precision, shape (paths, antennas)."""
        return [phasors(each @ terms) for each, terms in zip(self._fit.parameters, self._terms, strict=True)]

    def sources(self) -> list[Sources]:
        """The range follows from the curvature along the longer axis. A negative curvature counts as a plane wave."""
        found = []
        for scan, parameters in zip(self._scans, self._fit.parameters, strict=True):
            grid = scan.codebook.grid
            directions = parameters[:, DIRECTIONS]
            directions = directions / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1)
            axis = int(grid.y.extent > grid.x.extent)
            curvature = np.maximum(parameters[:, CURVATURES][:, axis], 0)
            inverse_ranges = 2 * curvature / np.maximum(1 - directions[:, axis] ** 2, 1e-12)
            found.append((directions[:, : grid.array.layout.dimensions], inverse_ranges))
        return found
