"""The built-in methods: every named `Method` in a module of this package, or in a subpackage's `method` module."""

import pkgutil
from importlib import import_module
from typing import Any

from xlsim import estimators
from xlsim.estimators.protocol import Method

_ROLE_ORDER = ("estimator", "genie", "bound")


def _discover() -> dict[str, type[Method[Any]]]:
    homes = [
        import_module(home.name + ".method" * home.ispkg)
        for home in pkgutil.iter_modules(estimators.__path__, f"{estimators.__name__}.")
        if home.name != __name__
    ]
    kinds = [
        kind
        for home in homes
        for kind in vars(home).values()
        if isinstance(kind, type) and issubclass(kind, Method) and "name" in vars(kind)
    ]
    ordered = sorted(kinds, key=lambda kind: (kind.name != "gridless", _ROLE_ORDER.index(kind.role)))
    return {kind.name: kind for kind in ordered}


BUILT_IN = _discover()
