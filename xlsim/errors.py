"""The errors that xlsim raises on purpose. The command line shows them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the cause."""

    def __str__(self) -> str:
        return _encodable(super().__str__())


class RunError(RuntimeError):
    """A run that could not go on. What was finished is in the results file."""


class SettingError(InputError):
    """An input error that belongs to one dotted scenario key, so that its line can be found."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key = key
        self.problem = problem

    def __str__(self) -> str:
        return _encodable(f"{self.key}: {self.problem}" if self.key else self.problem)


def _encodable(text: str) -> str:
    """A file's name in another code page reaches Python with characters that cannot be printed."""
    return text.encode(errors="backslashreplace").decode()


def suggest(word: str, choices: Iterable[str]) -> str:
    """The closest choice to a mistyped word, or all of them when none is close."""
    known = list(choices)
    close = get_close_matches(word.lower(), known, n=1) or [name for name in known if name.startswith(word.lower())]
    if close:
        return f"did you mean {close[0]}?"
    return f"choose from {', '.join(known)}" if known else "there are none"


def counted(count: int, noun: str) -> str:
    """`1 trial`, or `2,000 trials`."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def describe(error: BaseException) -> str:
    """An exception's type and message on one line."""
    return " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")
