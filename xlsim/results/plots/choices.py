"""What a user may choose about a figure: its curves, their names, its limits and its title."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from matplotlib import cbook
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text
from matplotlib.ticker import LogLocator

from xlsim.errors import InputError, suggest
from xlsim.results.plots.axes import plain_log_ticks
from xlsim.results.plots.series import Series

Limits = Sequence[float | None]


@dataclass(frozen=True)
class Choices:
    """The arguments of `xlsim.plot`, which explains them."""

    kind: str | None = None
    x: str | None = None
    estimators: str | Sequence[str] | None = None
    labels: Mapping[str, str] | None = None
    xlim: Limits | None = None
    ylim: Limits | None = None
    title: str | None = None
    math: bool = False


def chosen_series(series: list[Series], choices: Choices) -> list[Series]:
    """The curves to draw, in order and under their new names."""
    titles = {id(each): str(new) for old, new in (choices.labels or {}).items() for each in _called(series, old)}
    if choices.estimators is not None:
        names = _split(choices.estimators, series) if isinstance(choices.estimators, str) else choices.estimators
        series = list({id(each): each for name in names for each in _called(series, name)}.values())
        if not series:
            raise InputError("no estimators were chosen; name at least one")
    series = [replace(each, title=titles.get(id(each), each.title)) for each in series]
    # Curves that now have different names need no file's name to tell them apart.
    shown = [each.title for each in series]
    return [each if shown.count(each.title) > 1 else replace(each, file="") for each in series]


def _called(series: list[Series], name: str) -> list[Series]:
    """By label, or by the legend's words; with a file's name after a comma, that file's alone."""
    wanted = _folded(name)
    found = [each for each in series if wanted in _names(each.label, each)]
    found = found or [each for each in series if wanted in _names(each.title, each)]
    if not found:
        raise InputError(
            f"the results have no estimator {name}; {suggest(str(name), dict.fromkeys(each.label for each in series))}"
        )
    return found


def _folded(name: str) -> str:
    return ",".join(part.strip() for part in str(name).lower().split(","))


def _names(name: str, series: Series) -> tuple[str, str]:
    return _folded(name), _folded(f"{name},{series.file}")


def _split(text: str, series: list[Series]) -> list[str]:
    """Names between commas. A label may hold commas too, so the longest known name is taken each time."""
    known = {name for each in series for words in (each.label, each.title) for name in _names(words, each)}
    parts, names = text.split(","), []
    while parts:
        length = next((size for size in range(len(parts), 1, -1) if _folded(",".join(parts[:size])) in known), 1)
        names.append(",".join(parts[:length]).strip())
        del parts[:length]
    return [name for name in names if name]


def set_limits(axes: Axes, which: Literal["x", "y"], limits: Limits | None) -> None:
    if limits is None:
        return
    axis, name = (axes.xaxis if which == "x" else axes.yaxis), f"{which}lim"
    try:
        low, high = (
            float(now if given is None else given) for given, now in zip(limits, axis.get_view_interval(), strict=True)
        )
    except (TypeError, ValueError):
        raise InputError(f"{name} needs two numbers, the lower limit and the upper") from None
    if not -math.inf < low < high < math.inf:
        raise InputError(f"{name} needs finite limits with the lower first, not {low:g} and {high:g}")
    if axis.get_scale() == "log" and low <= 0:
        raise InputError(f"{name} must be above zero, because that axis is logarithmic")
    axes.set(**{name: (low, high)})
    # A swept key's ticks are at its values, and stay there.
    if isinstance(axis.get_major_locator(), LogLocator):
        plain_log_ticks(axis)


def check_maths(figure: Figure) -> None:
    typeset = [text for text in figure.findobj(Text) if text.get_parse_math()]
    for text, line in ((each, line) for each in typeset for line in each.get_text().split("\n")):
        try:
            if cbook.is_math_text(line):
                MathTextParser("path").parse(line, prop=text.get_fontproperties())
        except (ValueError, RecursionError) as error:
            reason = str(error).strip().splitlines()[-1].partition(": ")[2].partition("  (at char")[0]
            raise InputError(f"cannot typeset the maths in {line}: {reason or 'it is too deeply nested'}") from None
