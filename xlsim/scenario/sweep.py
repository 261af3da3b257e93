"""A scenario's sweep, written out as points."""

import itertools
import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from xlsim import limits
from xlsim.errors import SettingError
from xlsim.scenario.keys import assign, canonical_key, targets
from xlsim.scenario.schema import Scenario

_NOT_SWEEPABLE = ("name", "trials", "estimators", "sweep", "stop")

Coordinate = int | float | str


def coordinate(value: Any) -> Coordinate:
    """A swept value as a label on an axis: a number if it is one, and text otherwise."""
    if isinstance(value, list | tuple) and len(value) == 2 and all(type(each) in (int, float) for each in value):
        return value[0] if value[0] == value[1] else f"{value[0]:.12g} to {value[1]:.12g}"
    if type(value) in (int, float) or isinstance(value, str):
        return value  # type: ignore[no-any-return]
    return json.dumps(value, default=str, ensure_ascii=False)


@dataclass(frozen=True)
class SweptKey:
    """One key of a sweep: as `written`, its canonical `key`, the `places` that it sets, and its `values` as given."""

    written: str
    key: str
    places: list[tuple[str | int, ...]]
    values: list[Any]


class Sweep:
    """The product of the swept keys, the last one varying fastest."""

    def __init__(self, scenario: Scenario) -> None:
        self._settings: dict[str, Any] = scenario.as_dict() | {"sweep": {}}
        # What follows from other keys, such as a shape's antennas, must follow anew at each point.
        self._settings["system"] = scenario.system.model_dump(exclude_unset=True)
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
        try:
            key = canonical_key(written)
            places = targets(self._settings, key)
        except SettingError as error:
            raise SettingError(f"sweep.{written}", error.problem) from None
        if places[0][0] == "estimators" and len(places[0]) == 3:
            option, entry = str(places[0][2]), self._settings["estimators"][places[0][1]]
            if option.lower() in ("method", "label"):
                raise SettingError(f"sweep.{written}", "cannot be swept; list each method under estimators")
            key = key if key.startswith("estimators.*.") else f"estimators.{entry['label']}.{option}"
        elif places[0][0] in _NOT_SWEEPABLE:
            raise SettingError(f"sweep.{written}", "cannot be swept: it describes the whole run, not one point")
        return SweptKey(written, key, places, values)

    def indices(self) -> Iterator[tuple[int, ...]]:
        return itertools.product(*map(range, self.shape))

    def point(self, index: tuple[int, ...]) -> Scenario:
        """The scenario at one point, with no sweep."""
        settings = self._settings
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
            if not related or "unknown key" in error.problem:
                raise
            where = ", ".join(f"{swept.key} = {coordinate(swept.values[position])}" for swept, position in related)
            raise SettingError(f"sweep.{related[0][0].written}", f"at {where}: {error}") from None
