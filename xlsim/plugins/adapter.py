"""A user's function or class as a `Method`. Its keyword parameters are its options."""

import functools
import inspect
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

from xlsim.errors import InputError
from xlsim.estimators.binding import Timed
from xlsim.estimators.protocol import Method
from xlsim.physics.arrays import System
from xlsim.plugins.copies import as_array, fill_caches, own_copy
from xlsim.plugins.options import given_options, options_model
from xlsim.plugins.process_state import users_code, working_folder
from xlsim.plugins.turns import turn
from xlsim.plugins.workspace import Workspace

# By id: the system that each ready-made instance was last prepared for.
_prepared_for: dict[int, System] = {}


@dataclass(frozen=True)
class Surroundings:
    """Where a plug-in's code runs.

    Attributes:
        workspace: Its own modules; None if it shares the program's.
        folder: Its working folder; None for the program's.
        check_data: Raises if its data files have changed.
    """

    workspace: Workspace | None = None
    folder: str | None = None
    check_data: Callable[[], None] = lambda: None

    @contextmanager
    def entered(self, folder: str | None = None) -> Iterator[None]:
        self.check_data()
        with turn(self.workspace) if self.workspace else nullcontext(), users_code(folder or self.folder):
            yield


def declared(target: Any, name: str) -> Any:
    """An attribute of a plug-in, or of what a partial function or a bound method stands for; None without one."""
    owners = target, getattr(target, "func", None), getattr(target, "__self__", None)
    return next((getattr(owner, name) for owner in owners if hasattr(owner, name)), None)


def adapt(target: Any, name: str, surroundings: Surroundings) -> type[Method[Any]]:
    """Wrap `function(obs, **options)`, or a class built with its options and then called with `obs`.

    A class may name that call `estimate`, and may have `prepare(system)`. Either may declare `genie`,
    `needs_geometry`, `needs_lines`, `wideband` and `check_system(system)`.
    """
    if not callable(target) and not hasattr(target, "estimate"):
        raise InputError(f"{name} is a {type(target).__name__}, not a function or a class")
    is_class, is_genie = inspect.isclass(target), declared(target, "genie") is True
    if is_class and not any("__call__" in vars(base) or "estimate" in vars(base) for base in target.__mro__):
        raise InputError(f"the class {name} needs a method __call__(self, obs) or estimate(self, obs)")
    with surroundings.entered():
        model = options_model(target if is_class else _trial_function(target), name, 0 if is_class else 1 + is_genie)

    class Plugin(Method[Any]):
        options_model = model
        role = "genie" if is_genie else "estimator"
        needs_geometry = is_genie and declared(target, "needs_geometry") is True
        needs_lines = declared(target, "needs_lines") is True
        wideband = declared(target, "wideband") is True

        def check(self) -> None:
            if declared(target, "check_system"):
                with surroundings.entered():
                    _ask(target, own_copy(given_options(self.options)), own_copy(self.setup.system))

        def prepare(self) -> Callable[..., Any]:
            return _prepare(target, own_copy(given_options(self.options)), self.setup.system, surroundings)

    Plugin.__doc__ = inspect.getdoc(target) or ""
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


def _prepare(target: Any, options: dict[str, Any], system: System, surroundings: Surroundings) -> Callable[..., Timed]:
    fill_caches(system)
    is_class = inspect.isclass(target)
    with surroundings.entered():
        start = working_folder()
        instance = target(**options) if is_class else target
        if hasattr(instance, "prepare"):
            instance.prepare(own_copy(system))
        folder = None if working_folder() == start else working_folder()
    if is_class:
        _refuse_late_declarations(target, instance)
    function = getattr(instance, "estimate", instance) if is_class else _trial_function(instance)
    function = function if is_class else functools.partial(function, **options)
    is_shared = not is_class and hasattr(instance, "prepare")
    if is_shared:
        _prepared_for[id(instance)] = system

    def call(*inputs: Any) -> Timed:
        fill_caches(inputs[0].system)
        copies = own_copy(inputs)
        with surroundings.entered(folder):
            # One instance serves every subcarrier and sweep point, and remembers only the last of them.
            if is_shared and _prepared_for.get(id(instance)) != system:
                _prepared_for.pop(id(instance), None)
                instance.prepare(own_copy(system))
                _prepared_for[id(instance)] = system
            began = time.perf_counter()
            # A GPU may still be at work until its result is fetched, so that is timed too.
            returned = as_array(function(*copies))
            seconds = time.perf_counter() - began
        return Timed(own_copy(returned), seconds)

    return call


def _refuse_late_declarations(kind: type, instance: object) -> None:
    for name in ("data_files", "wideband"):
        value = getattr(instance, "__dict__", {}).get(name)
        if isinstance(value, bool | list | tuple | str) and value and value != getattr(kind, name, None):
            raise InputError(f"set {name} on the class {kind.__name__}, not on self: it is read before any is built")
