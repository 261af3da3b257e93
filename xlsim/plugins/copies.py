"""What passes between xlsim and a plug-in shares no memory: PyTorch, for one, ignores NumPy's read-only flag."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from xlsim.estimators.protocol import Estimate
from xlsim.physics.arrays import System

T = TypeVar("T")


def own_copy(value: T) -> T:
    """A copy of every array in xlsim's objects and in plain containers. Other objects are passed as they are."""
    copy: Any = value
    kind: Any = type(value)
    if isinstance(value, np.ndarray):
        copy = value.copy(order="K")
        copy.flags.writeable = value.flags.writeable
    elif kind in (tuple, list):
        copy = kind(map(own_copy, copy))
    elif kind is dict:
        copy = {key: own_copy(each) for key, each in copy.items()}
    elif kind.__module__.startswith("xlsim.") and hasattr(value, "__dict__"):
        # Past the constructor, whose checks have been made, and with the cached properties.
        copy = object.__new__(kind)
        vars(copy).update(own_copy(vars(value)))
    result: T = copy
    return result


def fill_caches(system: System) -> None:
    """Compute the arrays' cached properties, so that no copy does it again on the plug-in's time."""
    for array in (system.rx, system.tx):
        _ = array.positions, array.spacing, array.aperture


def spoil_freed_memory(shape: tuple[int, ...]) -> None:
    """Fill with NaN the next few blocks that `np.empty` would give for a channel. They may hold the truth."""
    _ = [np.full(shape, np.nan + 1j * np.nan) for _ in range(4)]


def as_array(returned: Any) -> Any:
    """A tensor as a NumPy array, whatever its device and whether it tracks gradients. Anything else is left alone."""
    if isinstance(returned, Estimate):
        return replace(returned, H=as_array(returned.H), position_m=as_array(returned.position_m))
    if isinstance(returned, np.ndarray | dict):
        return returned
    for step in ("detach", "cpu", "resolve_conj", "resolve_neg", "to_dense", "toarray"):
        if hasattr(returned, step):
            returned = getattr(returned, step)()
    if hasattr(returned, "numpy"):
        try:
            return returned.numpy()
        except TypeError:  # half precisions that NumPy lacks
            return np.array(returned.tolist())
    # CuPy's arrays leave the device only when asked.
    return returned.get() if hasattr(returned, "__cuda_array_interface__") and hasattr(returned, "get") else returned
