"""How good an estimate is."""

import numpy as np

from xlsim.physics.blocks import hermitian
from xlsim.physics.ndarrays import Complexes


def energy(values: Complexes) -> float:
    """The squared Frobenius norm."""
    return float(np.vdot(values, values).real)


def nmse(estimate: Complexes, truth: Complexes) -> float:
    """‖Ĥ − H‖² / ‖H‖², linear, over all subcarriers together."""
    return energy(estimate - truth) / energy(truth)


def achievable_rate(estimate: Complexes, truth: Complexes, noise_var: float, streams: int) -> float:
    """Bit/s/Hz over the true channel with fully digital SVD beams from the estimate; the subcarriers' mean.

    Notes:
        log₂ det(I + GGᴴ/(streams·σ²)) with G = ÛᴴHV̂: unit total power, split equally among the streams.
    """
    left, _, right = np.linalg.svd(estimate, full_matrices=False)
    effective = hermitian(left[..., :streams]) @ truth @ hermitian(right[..., :streams, :])
    gains = np.linalg.svd(effective, compute_uv=False) ** 2
    return float(np.log2(1 + gains / (streams * noise_var)).sum(axis=-1).mean())
