"""A user's function or class as a `Method` in this process, which is its host, or the user's own session."""

import functools
import inspect
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from xlsim.errors import InputError
from xlsim.estimators.binding import Timed
from xlsim.estimators.protocol import Method, Setup
from xlsim.physics import dictionaries
from xlsim.physics.arrays import System
from xlsim.plugins.copies import as_array, fill_caches, own_copy, spoil_freed_memory
from xlsim.plugins.libraries import module_file
from xlsim.plugins.options import given_options, signature_of
from xlsim.plugins.source_snapshot import DataFiles, read_data
from xlsim.plugins.time_limits import limited
from xlsim.plugins.traits import Traits, method_with

# By id: the set-up that each ready-made instance was last prepared for.
_prepared_for: dict[int, Setup] = {}


def working_folder() -> str:
    """Empty if it has been deleted."""
    try:
        return os.getcwd()
    except OSError:
        return ""


@dataclass(frozen=True)
class Surroundings:
    """Where a plug-in's code runs. Its changes to the working folder and to NumPy's errors are undone after each call.

    Attributes:
        folder: Its working folder; None for the process's.
        before: Called before each call; raises if its data files have changed.
        time_limit_s: For each call, unless a host sees to that.
    """

    folder: str | None = None
    before: Callable[[], None] = lambda: None
    time_limit_s: float | None = None

    @contextmanager
    def entered(self, name: str, folder: str | None = None) -> Iterator[None]:
        self.before()
        home = working_folder()
        try:
            if place := folder or self.folder:
                os.chdir(place)
            with np.errstate(), limited(name, self.time_limit_s):
                yield
        finally:
            if working_folder() != home:
                with suppress(OSError):
                    os.chdir(home)


def declared(target: Any, name: str) -> Any:
    """An attribute of a plug-in, or of what a partial function or a bound method stands for; None without one."""
    owners = target, getattr(target, "func", None), getattr(target, "__self__", None)
    return next((getattr(owner, name) for owner in owners if hasattr(owner, name)), None)


def defining_file(target: Any) -> str | None:
    file = module_file(inspect.getmodule(getattr(target, "func", target)))
    return file if file and os.path.isfile(file) else None


def object_data(target: Any) -> DataFiles:
    """Its declared files, from beside the file that defines it or else from the working folder."""
    file = defining_file(target)
    return read_data(declared(target, "data_files"), [*([os.path.dirname(file)] if file else []), working_folder()])


def traits_of(target: Any, name: str) -> Traits:
    """Of `function(obs, **options)`, or of a class that is built with its options and then called with `obs`.

    A class may name that call `estimate`, and may have `prepare(system, W, F)`. Either may declare `genie`,
    `needs_geometry`, `needs_lines`, `wideband` and `check_system(system)`.
    """
    if not callable(target) and not hasattr(target, "estimate"):
        raise InputError(f"{name} is a {type(target).__name__}, not a function or a class")
    is_class, is_genie = inspect.isclass(target), declared(target, "genie") is True
    if is_class and not any("__call__" in vars(base) or "estimate" in vars(base) for base in target.__mro__):
        raise InputError(f"the class {name} needs a method __call__(self, obs) or estimate(self, obs)")
    return Traits(
        inspect.getdoc(target) or "",
        signature_of(target if is_class else _trial_function(target), name, 0 if is_class else 1 + is_genie),
        is_genie,
        needs_geometry=is_genie and declared(target, "needs_geometry") is True,
        needs_lines=declared(target, "needs_lines") is True,
        wideband=declared(target, "wideband") is True,
        has_check=bool(declared(target, "check_system")),
    )


def adapt(target: Any, name: str, surroundings: Surroundings) -> type[Method[Any]]:
    traits = traits_of(target, name)

    class Plugin(method_with(traits)):  # type: ignore[misc]
        def check(self) -> None:
            if traits.has_check:
                with surroundings.entered(name):
                    _ask(target, own_copy(given_options(self.options)), own_copy(self.setup.system))

        def prepare(self) -> Callable[..., Any]:
            return _prepare(target, name, own_copy(given_options(self.options)), self.setup, surroundings)

    Plugin.__doc__ = traits.summary
    return Plugin


def _trial_function(instance: Any) -> Any:
    """Of an instance that the user made. One that can be called is, as a function would be."""
    if not callable(instance):
        return instance.estimate
    # PyTorch's modules can all be called, but that fails unless they have a `forward` that takes the observation.
    return instance.estimate if hasattr(instance, "forward") and hasattr(instance, "estimate") else instance


def _ask(target: Any, options: dict[str, Any], system: System) -> None:
    """Raise InputError if `check_system` returns a reason or raises."""
    if inspect.isclass(target) and inspect.isfunction(inspect.getattr_static(target, "check_system")):
        try:
            target = target(**options)
        except (Exception, SystemExit):
            return  # preparing will fail in the same way, and say why
    try:
        verdict = declared(target, "check_system")(system)
    except (Exception, SystemExit) as error:
        raise InputError(str(error) or f"its check_system raised {type(error).__name__}") from error
    if verdict is False or (isinstance(verdict, str) and verdict):
        raise InputError(verdict or "its check_system returned False")


def _prepare(
    target: Any, name: str, options: dict[str, Any], setup: Setup, surroundings: Surroundings
) -> Callable[..., Timed]:
    fill_caches(system := setup.system)
    is_class = inspect.isclass(target)
    with surroundings.entered(name):
        start = working_folder()
        instance = target(**options) if is_class else target
        if hasattr(instance, "prepare"):
            _call_prepare(instance, setup)
        folder = None if working_folder() == start else working_folder()
    if is_class:
        _refuse_late_declarations(target, instance)
    function = getattr(instance, "estimate", instance) if is_class else _trial_function(instance)
    function = function if is_class else functools.partial(function, **options)
    is_shared = not is_class and hasattr(instance, "prepare")
    if is_shared:
        _prepared_for[id(instance)] = setup

    def call(*inputs: Any) -> Timed:
        fill_caches(inputs[0].system)
        copies = own_copy(inputs)
        with surroundings.entered(name, folder):
            # One instance serves every subcarrier and sweep point, and remembers only the last of them.
            if is_shared and _prepared_for.get(id(instance)) != setup:
                _prepared_for.pop(id(instance), None)
                _call_prepare(instance, setup)
                _prepared_for[id(instance)] = setup
            spoil_freed_memory(system.channel_shape)
            began = _clock()
            # A GPU may still be at work until its result is fetched, so that is timed too.
            returned = as_array(function(*copies))
            seconds = _clock() - began
        return Timed(own_copy(returned), seconds)

    return call


def _call_prepare(instance: Any, setup: Setup) -> None:
    """With the fixed beams that it has parameters for; None for those that every trial draws anew."""
    beams = {}
    with suppress(TypeError, ValueError):  # a compiled function need not have a signature
        beams = {
            name: getattr(setup.beams, name) for name in "WF" if name in inspect.signature(instance.prepare).parameters
        }
    instance.prepare(own_copy(setup.system), **own_copy(beams))


def _clock() -> float:
    """It stands still while `obs` builds a dictionary, which for a built-in method is part of the preparation."""
    return time.perf_counter() - dictionaries.kept.seconds


def _refuse_late_declarations(kind: type, instance: object) -> None:
    for name in ("data_files", "wideband"):
        value = getattr(instance, "__dict__", {}).get(name)
        if isinstance(value, bool | list | tuple | str) and value and value != getattr(kind, name, None):
            raise InputError(f"set {name} on the class {kind.__name__}, not on self: it is read before any is built")
