"""A scenario's sweep, written out as points."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from xlsim import limits
from xlsim.errors import SettingError
from xlsim.fields import UNKNOWN_KEY, validated
from xlsim.scenario.keys import assign, canonical_key, entries_of, label_of, targets
from xlsim.scenario.schema import Scenario
from xlsim.scenario.sections.system import ArraySettings, SystemSettings

_NOT_SWEEPABLE = ("name", "trials", "estimators", "sweep", "stop", "at_snr")

# Lists that are labelled by their length and a digest, with what they hold.
LONG_LISTS = {
    "positions": "positions",
    "frequencies_hz": "frequencies",
    "pilots.subcarriers": "pilots",
    "channel.receivers": "receivers",
    "channel.training_receivers": "receivers",
}

Coordinate = int | float | str

# np.arange's errors add up along its steps, but stay below this share of a value.
_ROUNDING = 1e-9


def _without_rounding(value: Any) -> Any:
    """0.30000000000000004 as 0.3, and any other number to 12 digits; in lists and mappings too."""
    if isinstance(value, list | tuple):
        return type(value)(map(_without_rounding, value)) if type(value) in (list, tuple) else value
    if isinstance(value, dict):
        return {name: _without_rounding(each) for name, each in value.items()}
    if not isinstance(value, float):
        return value
    if value.is_integer():
        return float(value) + 0.0  # which also drops the sign of -0.0
    precise, short = float(f"{value:.12g}"), float(f"{value:.6g}")
    return short if math.isclose(short, precise, rel_tol=_ROUNDING) else precise


def canonical_axis(values: Sequence[Any]) -> list[Any]:
    """A sweep's values, such that those which differ only by rounding are equal."""
    cleaned = [_without_rounding(value) for value in values]
    numbers = [value for value in cleaned if type(value) in (int, float) and value and abs(value) < 1e300]
    if len(numbers) > 2:
        least, step, *others = sorted(numbers, key=abs)
        # np.arange(-1, 1, 0.1) passes zero at -2e-16. A tiny value that was typed has few digits, and no steps around.
        on_steps = any(math.isclose(other / step, ratio, rel_tol=1e-6) for other in others for ratio in (-1, 2))
        if on_steps and abs(least) < _ROUNDING * abs(step) and float(f"{least:.6g}") != least:
            cleaned[cleaned.index(least)] = 0.0
    return cleaned


def coordinate(value: Any, key: str = "") -> Coordinate:
    """A value of the swept `key` as a label on an axis: a number if it is one, and text otherwise."""
    value, name = _without_rounding(value), key.rpartition(".")[2] if key.startswith("system.") else ""
    if isinstance(value, list | tuple) and (noun := LONG_LISTS.get(name or key)):
        return f"{len(value)} {noun}, {hashlib.sha256(json.dumps(value).encode()).hexdigest():.8}"
    if isinstance(value, list | tuple) and len(value) == 2 and all(type(each) in (int, float) for each in value):
        if name in ("shape", "tiles"):
            return f"{value[0]}x{value[1]}"
        return value[0] if value[0] == value[1] else f"{value[0]:.12g} to {value[1]:.12g}"
    if type(value) in (int, float) or isinstance(value, str):
        return value  # type: ignore[no-any-return]
    return json.dumps(value, default=str, ensure_ascii=False)


def points_on(axes: Mapping[str, Sequence[Coordinate]]) -> list[dict[str, Coordinate]]:
    """Each point's swept values. The last key varies fastest."""
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _distinct(values: list[Any]) -> list[Any]:
    """The canonical values, less numbers that repeat an earlier one but for rounding. Plan refuses exact repeats."""
    first_spelling: dict[Any, Any] = {}
    return [
        clean
        for given, clean in zip(values, canonical_axis(values), strict=True)
        if type(clean) not in (int, float) or clean != clean or first_spelling.setdefault(clean, given) == given
    ]


@contextmanager
def _as_fault_of(key: str) -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        raise SettingError(key, error.problem) from None


@dataclass(frozen=True)
class SweptKey:
    """One key of a sweep: as `written`, its canonical `key`, the `places` that it sets, and its `values`."""

    written: str
    key: str
    places: list[tuple[str | int, ...]]
    values: list[Any]


class Sweep:
    """The product of the swept keys, the last one varying fastest."""

    def __init__(self, scenario: Scenario) -> None:
        # Only what was stated is carried over, so what follows from it, such as a shape's antennas, follows anew.
        self._settings: dict[str, Any] = scenario.stated()
        self.keys = [self._swept_key(written, values) for written, values in scenario.sweep.items()]
        self.shape = tuple(len(each.values) for each in self.keys)
        points = math.prod(self.shape)
        if len(self.keys) > limits.SWEEP_KEYS:
            raise SettingError("sweep", f"has {len(self.keys)} keys; the limit is {limits.SWEEP_KEYS}")
        if points > limits.SWEEP_POINTS:
            raise SettingError("sweep", f"has {points:,} points; the limit is {limits.SWEEP_POINTS:,}")
        if points * scenario.trials > limits.POINTS_TIMES_TRIALS:
            raise SettingError(
                "trials",
                f"{points:,} points × {scenario.trials:,} trials is over the limit of {limits.POINTS_TIMES_TRIALS:,}",
            )
        for first, second in itertools.combinations(self.keys, 2):
            if any(a[: len(b)] == b[: len(a)] for a in first.places for b in second.places):
                raise SettingError(f"sweep.{second.written}", f"sets the same thing as {first.written}; keep one")

    def _swept_key(self, written: str, values: list[Any]) -> SweptKey:
        with _as_fault_of(f"sweep.{written}"):
            key = canonical_key(written)
            places = targets(self._settings, key)
        if places[0][0] == "estimators" and len(places[0]) == 3:
            option, entry = str(places[0][2]), entries_of(self._settings)[int(places[0][1])]
            if option.lower() in ("method", "label"):
                raise SettingError(f"sweep.{written}", "cannot be swept; list each method under estimators")
            key = key if key.startswith("estimators.*.") else f"estimators.{label_of(entry)}.{option}"
        elif places[0][0] in _NOT_SWEEPABLE:
            raise SettingError(f"sweep.{written}", "cannot be swept: it describes the whole run, not one point")
        if key.startswith("system.") and key.endswith(".positions"):
            # Read once and kept as numbers, so that a results file does not depend on these files.
            with _as_fault_of(f"sweep.{written}"):
                values = [validated(ArraySettings, {"positions": value}).positions for value in values]
            return SweptKey(written, key, places, values)
        if key == "system.frequencies_hz":
            with _as_fault_of(f"sweep.{written}"):
                values = [validated(SystemSettings, {"frequencies_hz": value}).frequencies_hz for value in values]
            return SweptKey(written, key, places, values)
        return SweptKey(written, key, places, _distinct(values))

    def indices(self) -> Iterator[tuple[int, ...]]:
        return itertools.product(*map(range, self.shape))

    def point(self, index: tuple[int, ...]) -> Scenario:
        """The scenario at one point, with no sweep."""
        settings: dict[str, Any] = self._settings | {"sweep": {}}
        for swept, position in zip(self.keys, index, strict=True):
            for place in swept.places:
                settings = assign(settings, place, swept.values[position])
        with self.blaming(index):
            return Scenario(**settings)

    @contextmanager
    def blaming(self, index: tuple[int, ...]) -> Iterator[None]:
        """Lay an error at the swept key that caused it, or else say at which point it arose."""
        try:
            yield
        except SettingError as error:
            for swept in self.keys:
                if any(error.key.lower() == ".".join(map(str, place)).lower() for place in swept.places):
                    raise SettingError(f"sweep.{swept.written}", error.problem) from None
            # A key outside the sweep can clash with a swept one in its own section, or with the arrays.
            related = [
                (swept, position)
                for swept, position in zip(self.keys, index, strict=True)
                if swept.places[0][0] in ("system", error.key.split(".")[0])
            ]
            if not related or UNKNOWN_KEY in error.problem:
                raise
            where = ", ".join(
                f"{swept.key} = {coordinate(swept.values[position], swept.key)}" for swept, position in related
            )
            raise SettingError(f"sweep.{related[0][0].written}", f"at {where}: {error}") from None
