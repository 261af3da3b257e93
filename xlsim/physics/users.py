"""Several single-antenna users of one array: their channels, and the rate at which they can all be served."""

from dataclasses import replace
from functools import partial

import numpy as np

from xlsim.physics.arrays import System
from xlsim.physics.blocks import hermitian
from xlsim.physics.channel import Channel, channel_of, draw_geometry
from xlsim.physics.laws import ChannelLaw
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.scatterers import within
from xlsim.physics.streams import Purpose, stream


def draw_user(
    system: System, law: ChannelLaw, seed: int, trial: int, training: bool, user: int, same_bearing: bool
) -> Channel:
    """One user's channel. With `same_bearing`, all users of a trial lie in one direction from the array."""
    first, own = (partial(stream, seed, trial, training=training, user=number) for number in (0, user))
    if same_bearing and law.cdl:
        # A table's clusters turn with its line of sight, so the angles must be settled before they are drawn.
        spans = zip((law.elevation_deg, law.azimuth_deg), first(Purpose.BEARING).random((2, 1)), strict=True)
        elevation, azimuth = (float(within(span, variate)[0]) for span, variate in spans)
        law = replace(law, elevation_deg=(elevation, elevation), azimuth_deg=(azimuth, azimuth))

    def streams(purpose: Purpose) -> np.random.Generator:
        # All users meet the same array, and so the same errors of its antennas.
        return first(purpose) if purpose is Purpose.CALIBRATION else own(purpose)

    geometry = draw_geometry(law, own(Purpose.GEOMETRY), system, streams)
    if same_bearing and user and not law.cdl:
        shared = draw_geometry(law, first(Purpose.GEOMETRY), system, first).placement
        geometry = replace(geometry, placement=replace(shared, distance=geometry.placement.distance))
    return channel_of(geometry, law.unit_power)


def sum_rate(estimates: list[Complexes], truths: list[Complexes], noise_var: float) -> float:
    """Bit/s/Hz of all users together under fully digital regularised zero forcing; the subcarriers' mean.

    Args:
        estimates, truths: Each user's H, with a single antenna at one end.

    Notes:
        With the K estimates as the rows of Ĝ, the beams v_k are the columns of Ĝᴴ(ĜĜᴴ + Kσ²I)⁻¹, scaled to unit norm.
        With the true rows g_k, SINR_k = |g_k·v_k|² / (Σ_{j≠k} |g_k·v_j|² + Kσ²): unit total power, split equally.
    """
    known, true = (
        np.stack([H.reshape(*H.shape[:-2], -1) for H in matrices], axis=-2) for matrices in (estimates, truths)
    )
    noise = len(truths) * noise_var
    left, values, right = np.linalg.svd(known, full_matrices=False)
    beams = hermitian(left * (values / (values**2 + noise))[..., None, :] @ right)
    norms = np.linalg.norm(beams, axis=-2)
    # A user whose estimate is zero gets no beam, and not one made of rounding errors.
    norms[(norms == 0) | ~known.any(axis=-1)] = np.inf
    powers = np.abs(true @ beams / norms[..., None, :]) ** 2
    interference = np.sum(powers * (1 - np.eye(len(truths))), axis=-1)
    return float(np.log2(1 + powers.diagonal(axis1=-2, axis2=-1) / (interference + noise)).sum(axis=-1).mean())
