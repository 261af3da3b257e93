"""How a process is set up for methods to be timed in it, so that their times and numbers compare."""

import threading
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

# For the environment of a new process.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

_blas = threading.local()


def one_blas_thread() -> Any:
    _blas.controller = getattr(_blas, "controller", None) or ThreadpoolController()
    return _blas.controller.limit(limits=1)


def look_for_blas_again() -> None:
    """After running users' code, which may have loaded another one."""
    _blas.controller = None


@cache
def keep_freed_memory() -> None:
    """Free one large block. glibc then keeps smaller ones for reuse, and trials stop paying for fresh pages."""
    np.empty(30 << 20, np.uint8)
