"""The least-squares problem of a factor along one axis, with everything else held still."""

from dataclasses import dataclass

import numpy as np

from xlsim.estimators.gridless.waves.view import BAND, RX, TX, View, along
from xlsim.physics.blocks import hermitian
from xlsim.physics.ndarrays import Complexes

# The equations of a subarray with more antennas than this would take too much time and memory.
MOST_SUBARRAY_ANTENNAS = 1024
# Forming them costs about as much as seeing this many waves.
EFFORT = 10


@dataclass(frozen=True)
class Equations:
    """A factor g leaves the misfit gᴴ·gram·g − 2·Re(gᴴ·pull) + constant.

    Attributes:
        gram: Its diagonal blocks, shape (blocks, size, size). Subcarriers are blocks of one.
        pull: Shape (blocks, size).
    """

    gram: Complexes
    pull: Complexes


def can_vary(view: View, axis: int) -> bool:
    """Whether the axis is long enough to have a profile, and short enough to solve for one."""
    if axis == BAND:
        return view.shape[BAND] > 1
    array = (view.space.system.rx, view.space.system.tx)[axis]
    return array.antennas >= 4 and array.subarray_antennas <= MOST_SUBARRAY_ANTENNAS


def equations(view: View, channel: Complexes, target: Complexes, axis: int) -> Equations:
    """For the factor on `channel`, of shape (rx antennas, tx antennas, subcarriers), that best explains `target`."""
    view.effort.spent += EFFORT
    target, beams = target.reshape(view.shape), (view.rx, view.tx)
    for other in (TX, RX):
        if other != axis:
            channel = along(other, beams[other], channel)
    if axis != BAND:
        target = along(axis, beams[axis], target, adjoint=True)
    signal, target = (np.moveaxis(each, axis, 0).reshape(each.shape[axis], -1) for each in (channel, target))
    if axis == BAND:
        return Equations(np.vecdot(signal, signal)[:, None, None], np.vecdot(signal, target)[:, None])
    blocks = beams[axis].blocks if axis == RX else beams[axis].blocks.conj()
    grouped = signal.reshape(len(blocks), blocks.shape[2], -1)
    gram = (hermitian(blocks) @ blocks) * (grouped.conj() @ grouped.swapaxes(1, 2))
    return Equations(gram, np.vecdot(signal, target).reshape(len(blocks), -1))
