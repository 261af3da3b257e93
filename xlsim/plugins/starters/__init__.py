"""Working estimators for `xlsim init --estimator` to start from."""

import keyword
import re
from importlib.resources import files
from pathlib import Path

from xlsim.errors import InputError

# Names that the starters use for something else.
_TAKEN = {"solver", "np", "channel", "obs", "options", "abs", "int", "min", "max", "pinv", "size", "range"}


def starter(file: Path) -> tuple[str, str]:
    """The text for a .py or .m file, and how a scenario names its estimator."""
    is_name = re.fullmatch(r"[A-Za-z]\w*", file.stem, re.ASCII) and file.stem not in {*_TAKEN, *keyword.kwlist}
    if file.suffix not in (".py", ".m"):
        raise InputError(f"--estimator {file}: name a .py or .m file, such as mine.py")
    if file.suffix == ".m" and not is_name:
        raise InputError(f"--estimator {file}: a function must have its file's name, so choose one such as my_method.m")
    name = file.stem if is_name else "estimate"
    text = (files(__name__) / f"starter{file.suffix}.txt").read_text("utf-8").replace("NAME", name)
    return text, str(file) + f":{name}" * (file.suffix == ".py")
