"""A wave between any arrays on any band, computed at every pair of antennas.

With its delay divided out, a wave changes slowly over the band. It is computed at a few frequencies only, and the
right factor interpolates from those to the subcarriers.
"""

from collections.abc import Sequence

import numpy as np

from xlsim.estimators.gridless.waves.band import Band
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.gridless.waves.view import BAND, RX, TX, View, Wave
from xlsim.physics.blocks import Beamformer
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import phasors
from xlsim.physics.wave_derivatives import wavefront
from xlsim.search.smooth import interpolation_order

# Up to this many subcarriers, interpolating saves less than it costs.
FEW_SUBCARRIERS = 8
# Single precision serves tolerances down to this.
SINGLE_TOLERANCE = 1e-5
# Larger waves take more time, and each still counts as little enough for a hundred of them to be tried.
ENTRIES_PER_EFFORT, MOST_EFFORT = 20_000, 50


def _beams_first(blocks: Complexes, data: Complexes) -> Complexes:
    """One end's beams applied to the last axis, which becomes the first."""
    grouped = data.reshape(-1, len(blocks), blocks.shape[2]).transpose(1, 2, 0)
    return (blocks @ grouped).reshape(-1, *data.shape[:-1])


class ElementView(View):
    def __init__(self, space: WaveSpace, rx: Beamformer, tx: Beamformer, tolerance: float) -> None:
        super().__init__(space, rx, tx, tolerance)
        self._single = tuple(Beamformer(each.blocks.astype(np.complex64, order="C")) for each in (rx, tx))

    def as_matrix(self, data: Complexes) -> Complexes:
        return data.reshape(-1, self.shape[BAND])

    def _factors(self, wave: Wave, terms: Reals, tangent: Reals) -> tuple[None, Complexes | None, Complexes]:
        delayed = len(self.space.family.delay)
        rows, shifts, band = self._at_antennas(wave, terms, tangent[:, : tangent.shape[1] - delayed], self.space.band)
        self.effort.spent += min(1 + rows.size / ENTRIES_PER_EFFORT, MOST_EFFORT)
        rx, tx = self._single if rows.dtype == np.complex64 else (self.rx, self.tx)
        seen: Complexes
        if rows.shape[-1] == 1:
            seen = _beams_first(rx.blocks, rows[..., 0])[:, None] * tx.blocks.conj().reshape(-1, 1, 1)
        else:
            seen = _beams_first(rx.blocks, _beams_first(tx.blocks.conj(), rows))
        cores = np.empty((1 + tangent.shape[1], *self.shape[:2], len(shifts)), complex)
        cores[: len(cores) - delayed] = seen.transpose(2, 0, 1, 3)
        cores = cores.reshape(len(cores), -1, len(shifts))
        if not delayed:
            return None, None, cores
        cores[1:-1] *= 1 + shifts / self.space.system.wavenumber
        np.multiply(cores[0], -1j * shifts, out=cores[-1])
        if band.ndim == 2:
            return None, band.conj(), cores
        cores *= band
        return None, None, cores

    def channel(self, waves: Sequence[Wave], gains: Complexes, band: Band | None = None) -> Complexes:
        system, band = self.space.system, band or self.space.band
        total = np.zeros((system.rx.antennas * system.tx.antennas, len(band)), complex)
        for wave, gain in zip(waves, gains, strict=True):
            terms, tangent = wave.model.expand(wave.parameters)
            rows, shifts, ramp = self._at_antennas(wave, terms, tangent[:, :0], band)
            rows, ramp = rows.reshape(len(shifts), -1).T, (gain * ramp).astype(rows.dtype)
            total += rows @ ramp.T if ramp.ndim == 2 else rows * ramp
        return total.reshape(system.rx.antennas, system.tx.antennas, -1)

    def _at_antennas(self, wave: Wave, terms: Reals, tangent: Reals, band: Band) -> tuple[Complexes, Reals, Complexes]:
        """The wave and its derivatives, the wavenumber shifts at which they are given, and the band's factor.

        Returns:
            Shapes (1 + p, shifts, rx antennas, tx antennas), (shifts,) and (subcarriers, shifts). Where the shifts
            are a few subcarriers' own, the last is its diagonal.
        """
        space, system = self.space, self.space.system
        real, precision = (np.float32, np.complex64) if self.tolerance > SINGLE_TOLERANCE else (np.float64, complex)
        excess, amplitude, logarithmic = wavefront(space.family, system.wavenumber, space.monomials, terms, tangent)
        turns = excess / system.wavelength
        values = phasors((2 * np.pi * (np.rint(turns) - turns)).astype(real)).reshape(system.rx.antennas, -1)
        for axis, oriented in ((RX, values.T), (TX, values)):
            if (factor := self._factor(wave, axis, terms)) is not None:
                oriented *= factor
        rows = np.empty((1 + len(logarithmic), 1, len(excess)), precision)
        rows[0, 0], rows[1:, 0] = values.ravel() * amplitude, logarithmic
        rows[1:] *= rows[0]
        shifts, ramp = band.shifts, np.ones(1, complex)
        if space.family.delay:
            ramp = np.exp(-1j * terms[-1] * shifts)
            if (factor := self._factor(wave, BAND, terms)) is not None:
                ramp *= band.interpolated(factor, space.band)
            if len(shifts) > FEW_SUBCARRIERS:
                order = interpolation_order(float(np.abs(excess).max() * np.ptp(shifts) / 2), self.tolerance) + 1
                shifts, interpolation = band.basis(order)
                ramp = ramp[:, None] * interpolation
            rows = rows * phasors(np.multiply.outer((-shifts).astype(real), excess.astype(real)))
        return rows.reshape(-1, len(shifts), *values.shape), shifts, ramp
