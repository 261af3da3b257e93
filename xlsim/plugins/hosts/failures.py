"""An exception on its way out of a host. Its class may exist only there."""

import pickle
import traceback
from contextlib import suppress
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Failure:
    """`base` is the nearest of its classes that every process has; `pickled` is the exception, if it is of that one."""

    name: str
    message: str
    base: type[BaseException]
    pickled: bytes | None
    trace: str
    is_about_a_file: bool

    @classmethod
    def of(cls, error: BaseException) -> Self:
        kinds = (kind for kind in type(error).__mro__ if issubclass(kind, Exception | SystemExit))
        shared = (kind for kind in kinds if kind.__module__.partition(".")[0] in ("builtins", "numpy", "xlsim"))
        base, pickled = next(shared, RuntimeError), None
        if base is type(error) and all(isinstance(each, str | int | float) for each in error.args):
            with suppress(Exception):
                pickled = pickle.dumps(pickle.loads(pickle.dumps(error)))
        trace = "".join(traceback.format_exception(error))
        base = Exception if issubclass(base, BaseExceptionGroup) else base
        return cls(type(error).__name__, str(error), base, pickled, trace, isinstance(error.__cause__, OSError))

    def rebuilt(self) -> BaseException:
        """An exception that is caught and printed as the original was, with its traceback as its cause."""
        kind = type(self.name, (self.base,), {"__str__": lambda _: self.message, "__module__": "builtins"})
        error: BaseException = pickle.loads(self.pickled) if self.pickled else self.base.__new__(kind)
        error.__cause__ = (FileTrace if self.is_about_a_file else Trace)(f"\n{self.trace.rstrip()}")
        return error


class Trace(Exception):
    """The traceback in the plug-in's process."""


class FileTrace(Trace):
    """The same, where a file could not be opened."""
