"""What a MATLAB estimator declares that a link must be like, as in `% xlsim: needs = tx.antennas == 1`."""

import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from xlsim.errors import InputError, suggest
from xlsim.physics.arrays import System

_TESTS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "~=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_OF_AN_END = ("antennas", "rf_chains", "beams", "subarrays", "is_uniform_line")
_NAMES = (
    "subcarriers",
    "carrier_hz",
    "bandwidth_hz",
    *(f"{end}.{name}" for end in ("rx", "tx") for name in _OF_AN_END),
)


class Need(NamedTuple):
    name: str
    test: str
    value: float

    def check(self, system: System) -> None:
        if not _TESTS[self.test](found := operator.attrgetter(self.name)(system), self.value):
            raise InputError(f"it needs {self.name} {self.test} {self.value:g}, and here that is {found:g}")


def read_need(text: str, file: str) -> Need:
    if not (found := re.fullmatch(rf"\s*([\w.]+)\s*({'|'.join(_TESTS)})\s*(\d+\.?\d*(?:e\d+)?)\s*", text)):
        raise InputError(f"{file}: cannot read needs = {text.strip()}; compare with a number, as in tx.antennas == 1")
    if found[1] not in _NAMES:
        raise InputError(f"{file}: needs cannot test {found[1]}; {suggest(found[1], _NAMES)}")
    return Need(found[1], found[2], float(found[3]))
