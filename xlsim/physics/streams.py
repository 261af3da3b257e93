"""Random streams keyed by (seed, trial, purpose), so that no draw depends on any other."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    # The numbers are part of every published result: add to them, never change them.
    GEOMETRY = 0
    RX_PILOTS = 1
    TX_PILOTS = 2
    NOISE = 3


def stream(seed: int, trial: int, purpose: Purpose) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(trial, int(purpose)))))
