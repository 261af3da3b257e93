"""The channel section's keys for 3GPP's clustered delay lines and for ray lists."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from xlsim.errors import SettingError
from xlsim.fields import AnyCase, Count, Number, Settings
from xlsim.physics.laws import CdlLaw
from xlsim.physics.layouts import TOLERANCE, Layout
from xlsim.physics.ndarrays import Indices, Reals
from xlsim.physics.world import UPRIGHT, WorldAxes
from xlsim.scenario.sections.hard_channels import DelaySpread

RECEIVER_KEYS = ("receivers", "training_receivers")
_RANGE = re.compile(r"(\d{1,9})(?::([1-9]\d{0,8}))?:(\d{1,9}|end)")
# Axes that were typed to two or three digits are at right angles to within this cosine.
_SQUARE = 0.01


def _profile_letter(value: Any) -> Any:
    return value.strip().upper().removeprefix("CDL").lstrip("-_ ") if isinstance(value, str) else value


def _receiver_list(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list) and len(value) == 1:
        value = value[0]  # MATLAB's [0:2:10]
    if isinstance(value, str) and re.fullmatch(r"[\d\s,]+", value):
        value = [int(number) for number in re.findall(r"\d+", value)]
    if isinstance(value, str) and (match := _RANGE.fullmatch(text := "".join(value.lower().split()))):
        if match[3] != "end" and int(match[3]) < int(match[1]):
            raise ValueError(f"the range {text} is empty; write first:last or first:step:last")
        return text
    numbers = list(value) if isinstance(value, list | tuple | range) else [value]
    if not numbers or not all(type(each) is int and 0 <= each < 2**31 for each in numbers):
        raise ValueError("needs receivers' numbers from 0, as a list such as [0, 5, 7] or a range such as 0:2:end")
    if len(set(numbers)) < len(numbers):
        raise ValueError("lists a receiver twice")
    return numbers


def _two_directions(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    rows = value if isinstance(value, list | tuple) else ()
    if len(rows) != 2 or not all(isinstance(row, list | tuple) and len(row) == 3 for row in rows):
        raise ValueError("needs the world directions of a row and of a column, as in [[0, 1, 0], [0, 0, 1]]")
    return value


def _at_right_angles(axes: WorldAxes) -> WorldAxes:
    lengths = np.linalg.norm(axes, axis=1)
    if lengths.min() < 1e-9 or abs(np.dot(*axes)) > _SQUARE * lengths.prod():
        raise ValueError("needs two directions at right angles, neither of them zero")
    return axes


Receivers = Annotated[tuple[int, ...] | str, BeforeValidator(_receiver_list)]
_Coordinate = Annotated[Number, Field(ge=-1e9, le=1e9)]
_Direction = tuple[_Coordinate, _Coordinate, _Coordinate]
Axes = Annotated[tuple[_Direction, _Direction], BeforeValidator(_two_directions), AfterValidator(_at_right_angles)]


class CdlSettings(Settings):
    profile: Annotated[Literal["A", "B", "C", "D", "E"], BeforeValidator(_profile_letter)] = "C"
    """For model cdl: the table of 3GPP TR 38.901. D and E have a line of sight."""
    delay_spread_s: DelaySpread = CdlLaw.delay_spread_s
    """For model cdl: the rms delay spread."""
    near_field: Annotated[Literal["umi", "uma", "office", "factory"], AnyCase] | None = None
    """For model cdl: the environment whose law places the clusters' sources. Default: plane waves."""
    non_stationary: bool = False
    """For model cdl: let clusters reach only part of the base station's array."""
    base_station: Annotated[Literal["auto", "rx", "tx"], AnyCase] = "auto"
    """For model cdl: which end it is. auto is the one with more antennas, or else rx."""


class RaySettings(Settings):
    transmitter: Annotated[Count, Field(ge=0)] = 0
    """For model rays: which of the traced transmitters, from 0."""
    receivers: Receivers | None = None
    """For model rays: the traced receivers to score, from 0, as a list or as in 0:2:end. Default: all others."""
    training_receivers: Receivers | None = None
    """For model rays: those kept for training, and never scored."""
    receiver_set: Annotated[Count, Field(ge=0)] | None = None
    """For model rays: the number after _r in a DeepMIMO folder's file names, if it has several sets of users."""
    rx_axes: Axes = UPRIGHT
    """For model rays: the world directions of a row and of a column of system.rx."""
    tx_axes: Axes = UPRIGHT
    """For model rays: those of system.tx."""
    anchor: Annotated[Literal["auto", "centre", "first"], AnyCase] = "auto"
    """For model rays: the point of each array that stands where the trace ended. first is antenna 0, as in DeepMIMO.
    auto is the origin of listed positions if it lies among them, and otherwise the centre."""
    reverse: bool = False
    """For model rays: swap the ends, so that the traced receivers send, as in an uplink."""

    def anchor_of(self, layout: Layout, positions: Sequence[Sequence[float]] | None) -> Reals:
        """In the coordinates of an array that has these stated `positions`, if any."""
        if self.anchor == "first":
            return np.asarray(layout.coordinates[0])
        if self.anchor == "auto" and positions:
            origin = layout.coordinates[0] - np.pad(positions[0], (0, 3 - len(positions[0])))
            nearest = np.clip(origin, layout.coordinates.min(axis=0), layout.coordinates.max(axis=0))
            if np.linalg.norm(origin - nearest) <= TOLERANCE * layout.aperture:
                return np.asarray(origin)
        return np.zeros(3)

    def chosen_receivers(self, count: int) -> tuple[Indices, Indices]:
        """Those to score and those for training, of the `count` that a file has."""
        training = self._numbers("training_receivers", count)
        if self.receivers is None:
            if len(training) == count:
                raise SettingError("channel.training_receivers", "leaves no receiver to score")
            return np.setdiff1d(np.arange(count), training), training
        scored = self._numbers("receivers", count)
        if len(both := np.intersect1d(scored, training)):
            raise SettingError("channel.training_receivers", f"receiver {both[0]} is among channel.receivers too")
        return scored, training

    def _numbers(self, key: str, count: int) -> Indices:
        numbers = getattr(self, key) or ()
        if isinstance(numbers, str) and (match := _RANGE.fullmatch(numbers)):
            last = max(count - 1, int(match[1])) if match[3] == "end" else int(match[3])
            numbers = range(int(match[1]), last + 1, int(match[2] or 1))
        if (highest := numbers[-1] if isinstance(numbers, range) else max(numbers, default=0)) >= count:
            raise SettingError(f"channel.{key}", f"there is no receiver {highest}; the file has 0 to {count - 1}")
        return np.array(numbers, np.intp)
