"""How much memory an object keeps alive."""

import gc
import sys
from types import FunctionType, ModuleType
from typing import Any

import numpy as np


def extra_bytes(value: object, beside: object) -> int:
    """Roughly what `value` holds and `beside` does not. Modules, classes and global variables are left out."""
    seen: dict[int, object] = {}
    _held_bytes(beside, seen)
    return _held_bytes(value, seen)


def _held_bytes(value: object, seen: dict[int, object]) -> int:
    total = 0
    waiting: list[Any] = [value]
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, type | ModuleType):
            continue
        seen[id(item)] = item
        if isinstance(item, FunctionType):
            waiting += [item.__closure__, item.__defaults__]
        elif isinstance(item, np.ndarray) and isinstance(item.base, np.ndarray):
            waiting.append(item.base)
        elif hasattr(type(item), "nbytes"):  # arrays and tensors
            total += _array_bytes(item)
        else:
            total += sys.getsizeof(item, 0)
            waiting += gc.get_referents(item)
    return total


def _array_bytes(array: Any) -> int:
    try:
        return int(array.nbytes)
    except (RuntimeError, TypeError, ValueError):  # sparse tensors, for one, have no such size
        return 0
