"""The eigenvectors of the beams' Gram matrices, in which a channel that is white over the antennas stays white."""

import numpy as np

from xlsim.estimators.gridless.waves.view import BAND, RX, TX, View, along
from xlsim.physics.blocks import Beamformer, hermitian
from xlsim.physics.ndarrays import Complexes, Reals


class Eigenbeams:
    """One trial's beams, with the antennas' gain errors, turned so that they are orthogonal.

    Attributes:
        ends: Beamformers that act on the rx and tx axes as they are.
        gains: λ, the energy of each pair of turned beams, shape (rx beams·tx beams, 1).
    """

    def __init__(self, view: View) -> None:
        self._view, self._turns, self.ends, strengths = view, {}, [], []
        for axis, blocks in ((RX, view.rx.blocks), (TX, view.tx.blocks.conj())):
            if profile := view.shared[axis]:
                blocks = blocks * profile.values.reshape(len(blocks), 1, -1)
            gram = blocks @ hermitian(blocks)
            values = gram.diagonal(axis1=1, axis2=2).real
            if np.linalg.norm(gram) > (1 + 1e-9) * np.linalg.norm(values):
                values, vectors = np.linalg.eigh(gram)
                self._turns[axis], blocks = _as_is(axis, hermitian(vectors)), hermitian(vectors) @ blocks
            self.ends.append(Beamformer(blocks))
            strengths.append(np.maximum(values.ravel(), 0))
        self.gains: Reals = np.outer(*strengths).reshape(-1, 1)

    def turned(self, data: Complexes) -> Complexes:
        """Measurements in these beams, shape (rx beams·tx beams, subcarriers)."""
        data = data.reshape(self._view.shape)
        for axis, turn in self._turns.items():
            data = along(axis, turn, data)
        return data.reshape(-1, self._view.shape[BAND])

    def back_project(self, data: Complexes) -> Complexes:
        """From turned measurements to the antennas, before their gain errors; shape (rx, tx, subcarriers)."""
        data = data.reshape(*self._view.shape[:BAND], -1)
        for axis in (TX, RX):
            data = along(axis, _as_is(axis, self.ends[axis].blocks), data, adjoint=True)
        return data


def _as_is(axis: int, blocks: Complexes) -> Beamformer:
    return Beamformer(blocks if axis == RX else blocks.conj())
