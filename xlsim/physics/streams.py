"""Random streams keyed by (seed, trial, purpose), so that no draw depends on any other."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    # The numbers are part of every published result: add to them, never change them.
    GEOMETRY = 0
    RX_PILOTS = 1
    TX_PILOTS = 2
    NOISE = 3
    PLACEMENT = 4  # what placing planar arrays adds to GEOMETRY
    CLUSTERS = 5
    SHADOWING = 6
    CALIBRATION = 7
    DENSE = 8
    USERS = 9  # heads the keys of every user after the first
    BEARING = 10


def stream(seed: int, trial: int, purpose: Purpose, training: bool = False, user: int = 0) -> np.random.Generator:
    """Streams for `training` have a longer key, so no scored trial of any seed shares one."""
    key = (trial, *[int(Purpose.USERS), user] * bool(user), int(purpose), *[1] * training)
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))
