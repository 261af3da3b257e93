"""Lists of values as MATLAB users type them: `0:5:20`, `10 20`, `0,5,10`."""

import math
import re
from decimal import Decimal
from typing import Any

import numpy as np

from xlsim import limits
from xlsim.fields import NUMBER, parse_number, plain

_FINITE = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d{1,3})?"
_RANGE = re.compile(rf"({_FINITE})\s*:\s*({_FINITE})(?:\s*:\s*({_FINITE}))?\s*([a-z°]*)", re.IGNORECASE)
_ITEM = re.compile(rf"(?:{NUMBER})(?::{_FINITE}){{0,2}}(?:\s*(?!inf)[a-z°]+)?", re.IGNORECASE)


def number_or_text(text: str) -> int | float | str:
    number = parse_number(text)
    return text if number is None else number


def is_stepped_range(value: Any) -> bool:
    """Whether the value is written start:step:stop."""
    match = _RANGE.fullmatch(value.replace("−", "-")) if isinstance(value, str) else None
    return bool(match and match[3])


def split_numbers(text: str) -> list[str] | None:
    """The items of `10 20` or `0; 5 dB; 10:5:20`; None if the text is anything else."""
    items: list[str] = []
    for word in text.replace("−", "-").replace(";", " ").split():
        if items and word.isalpha() and parse_number(word) is None:
            items[-1] += f" {word}"
        else:
            items.append(word)
    return items if items and all(_ITEM.fullmatch(item) for item in items) else None


def has_decimal_comma(text: str) -> bool:
    """Whether a list like `0,5 1,5` or `0,5; 1` mixes commas inside numbers with another separator between them."""
    words = re.split(r",\s+|[;\s]+", text.strip("[] \t"))
    numbers = [word for word in words if word and not word.isalpha()]
    return (
        len(numbers) > 1
        and all(re.fullmatch(r"[-+−]?\d+(,\d+)?", word) for word in numbers)
        and any("," in word for word in numbers)
    )


def expand_values(values: Any) -> list[Any]:
    """A sweep's values, with every inclusive range start:stop or start:step:stop written out."""
    values = _listed(values)
    if isinstance(values, str) and not _RANGE.fullmatch(values):
        if re.fullmatch(r"[-+\d\s:,]*\d,\d[-+\d\s:,]*", values):
            raise ValueError(f"{values!r} is ambiguous: write decimals with a point, and lists as [0, 5, 10]")
        values = split_numbers(values) or values
    expanded: list[Any] = []
    for value in values if isinstance(values, list | tuple | range) else [values]:
        expanded += _expand(value) if isinstance(value, str) else [_listed(value)]
        if len(expanded) > limits.SWEEP_POINTS:
            raise ValueError(f"has more than {limits.SWEEP_POINTS} values, which is the limit")
    if not expanded:
        raise ValueError("has no values")
    return expanded


def _listed(value: Any) -> Any:
    """An array as nested lists of Python's own numbers."""
    if isinstance(value, np.ndarray) and value.ndim and value.size <= limits.SCENARIO_NODES:
        return [_listed(item) for item in value]
    value = plain(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _expand(text: str) -> list[Any]:
    match = _RANGE.fullmatch(text.replace("−", "-").strip())
    if match is None:
        return [number_or_text(text)]
    # Decimal arithmetic makes 0:0.1:0.3 end at exactly 0.3.
    start, step, stop = map(Decimal, (match[1], match[2], match[3]) if match[3] else (match[1], "1", match[2]))
    if step == 0 or (stop - start) / step < 0:
        raise ValueError(f"the range {text} never reaches its end; write start:step:stop, as in -10:5:20")
    count = math.floor((stop - start) / step) + 1
    if count > limits.SWEEP_POINTS:
        raise ValueError(f"the range {text} has {Decimal(count):.3g} values; the limit is {limits.SWEEP_POINTS}")
    values = [start + index * step for index in range(count)]
    numbers = [int(value) if start == int(start) and step == int(step) else float(value) for value in values]
    return [f"{number} {match[4]}" for number in numbers] if match[4] else numbers
