"""The preparations that `xlsim.estimate` keeps, so that a loop of calls costs what the trials of a run do."""

import os
import pickle
import threading
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from types import MethodType
from typing import Any

from xlsim.estimators.binding import KEPT_BYTES
from xlsim.estimators.catalogue import BUILT_IN
from xlsim.estimators.footprint import extra_bytes
from xlsim.estimators.protocol import Estimate
from xlsim.physics.channel import Channel
from xlsim.physics.observation import Observation
from xlsim.plugins.copies import own_copy
from xlsim.plugins.locating import MethodReference
from xlsim.plugins.opened_files import listening
from xlsim.plugins.watching import FileWatch, ObjectWatch
from xlsim.standalone.estimator import StandaloneEstimator

# Enough for a loop that compares every built-in method. Together they hold `KEPT_BYTES` at most, but for the newest.
MOST_KEPT = 32


class _Kept:
    """An estimator, with what would show that its code or its files have changed since."""

    def __init__(self, method: MethodReference, options: Mapping[str, Any]) -> None:
        self._objects = [each for each in (method, *options.values()) if callable(each) or hasattr(each, "estimate")]
        self._files = FileWatch()
        self._estimator = StandaloneEstimator(method, own_copy(dict(options)), (Path.cwd(),))
        self._is_plugin = not (isinstance(method, str) and method.strip().lower() in BUILT_IN)
        self._files.add(map(str, self._estimator.files))
        if self._is_plugin:
            # Such libraries as h5py open files out of Python's sight.
            names = [os.fspath(each) for each in options.values() if isinstance(each, str | os.PathLike)]
            self._files.add(filter(os.path.isfile, names))
        self._state: ObjectWatch | None = None
        self.size = 0

    def is_current(self) -> bool:
        return self._files.is_unchanged() and (not self._state or self._state.is_like(ObjectWatch(self._objects)))

    def __call__(self, obs: Observation, truth: Channel | None) -> Estimate:
        with listening() if self._is_plugin else nullcontext() as opened:
            if opened:  # for an estimator that calls this one
                opened.read |= dict.fromkeys(map(str, self._estimator.files), False)
            estimate = self._estimator(obs, truth)
        self._files.add(opened.inputs() if opened else ())
        self.size = self.size or extra_bytes(self._estimator, None)
        # After the call, since what an estimator does to its own state is no edit.
        self._state = ObjectWatch(self._objects) if self._objects else None
        return estimate


class _Recent(threading.local):
    """Per thread, since users' estimators need not be thread-safe. The most recently used comes last."""

    def __init__(self) -> None:
        self.kept: dict[tuple[Any, ...], _Kept] = {}


_recent = _Recent()


def estimate_again(
    method: MethodReference, options: Mapping[str, Any], obs: Observation, truth: Channel | None
) -> Estimate:
    """Estimate with an earlier call's preparation, if its method, options and system were the same."""
    try:
        pickled = pickle.dumps(sorted(options.items()))
    except Exception:  # options that cannot be compared never count as the same
        return StandaloneEstimator(method, options, (Path.cwd(),))(obs, truth)
    # A bound method is a new object each time that it is named.
    name = method if isinstance(method, str | MethodType) else id(method)
    key = name, pickled, obs.system, truth is not None and truth.geometry is not None, os.getcwd()
    kept = _recent.kept.pop(key, None)
    if kept is None or not kept.is_current():
        kept = _Kept(method, options)
    estimate = kept(obs, truth)
    others = _recent.kept
    while others and (len(others) >= MOST_KEPT or sum(each.size for each in others.values()) > KEPT_BYTES):
        del others[next(iter(others))]
    others[key] = kept
    return estimate
