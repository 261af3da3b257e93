"""Which axis of a user's Y, W and F is which."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Literal

from xlsim.errors import InputError
from xlsim.matrices.axes import COMPLEX, TRIAL, Axes, Sizes, fit_stated, fit_usual, listed
from xlsim.matrices.reading import StoredArray

TrialAxis = Literal["first", "last"]
SUBCARRIER, POLARISATION = "subcarrier", "polarisation"
# The two axes that may stand in for each end's one.
GRID_AXES = {"rx": ("rx_row", "rx_column"), "tx": ("tx_row", "tx_column")}
AXIS_NAMES = (TRIAL, "rx", "tx", SUBCARRIER, COMPLEX, POLARISATION, *GRID_AXES["rx"], *GRID_AXES["tx"])
BEAM_AXES = ("antenna", "beam")


@dataclass(frozen=True)
class Hints:
    """What is known besides the shapes; None where nothing is.

    Attributes:
        axes: The names of Y's axes.
        rx_antennas: The length of Y's rx axis if there is no W.
        tx_antennas: The length of its tx axis if there is no F.
        grids: The rows and columns of each end that has them.
        subcarriers_lead: Whether subcarriers are known to come just before the rx axis, as `generate` puts them.
    """

    axes: tuple[str, ...] | None = None
    trial_axis: TrialAxis | None = None
    subcarriers: int | None = None
    rx_antennas: int | None = None
    tx_antennas: int | None = 1
    grids: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    subcarriers_lead: bool = False


@dataclass(frozen=True)
class _Beams:
    """One way to read W or F. Of several that fit, the one with the least `doubt` wins."""

    axes: Axes
    beams: int | None
    trials: int = 1
    side: TrialAxis | None = None
    doubt: int = 0


def find_axes(Y: StoredArray, W: StoredArray | None, F: StoredArray | None, hints: Hints) -> list[Axes] | None:
    """The axes of Y, W and F; None if the shapes do not fit. Raises InputError if they fit in several ways."""
    combiners = list(_readings(W, hints)) if W else [_Beams((), hints.rx_antennas)]
    precoders = list(_readings(F, hints)) if F else [_Beams((), hints.tx_antennas)]
    fits: dict[tuple[int, ...], list[list[Axes]]] = {}
    for combiner, precoder in product(combiners, precoders):
        for axes in _received_axes(Y, combiner, precoder, hints):
            # Without W, an axis is the receiver's antennas before it is anything else.
            lacks_antennas = not W and dict(zip(axes, Y.shape, strict=True)).get("rx", 1) == 1
            # Stacks of W and F have their trials where Y has, if their shapes allow it.
            unlike_Y = ("last" if TRIAL in axes[: len(axes) // 2] else "first") in (combiner.side, precoder.side)
            doubts = COMPLEX not in axes, lacks_antennas, combiner.doubt + precoder.doubt + (None in axes), unlike_Y
            fits.setdefault(doubts, []).append([axes, combiner.axes, precoder.axes])
    if not fits:
        return None
    best = {_meaning((Y, W, F), fit): fit for fit in reversed(fits[min(fits)])}
    if len(best) > 1:
        choices = " or ".join(dict.fromkeys(listed(fit[0])[1:-1].replace(" ", "") for fit in best.values()))
        advice = f"name Y's axes with --axes {choices}"
        if hints.subcarriers in (None, 1) and not hints.axes and not hints.trial_axis:
            advice = f"give --trial-axis first or last, or {advice}"
        raise InputError(f"the shapes {shapes_text(Y, W, F)} are ambiguous; {advice}")
    return next(iter(best.values()))


def shapes_text(*arrays: StoredArray | None) -> str:
    return ", ".join(f"{name} {array.shape}" for name, array in zip("YWF", arrays, strict=True) if array)


def _meaning(arrays: Sequence[StoredArray | None], fit: list[Axes]) -> tuple[str | None, ...]:
    """What an axis of length 1 is called makes no difference."""
    lengths = [length for array in arrays if array for length in array.shape]
    return tuple(name for name, length in zip(sum(fit, ()), lengths, strict=True) if length > 1)


def _with_trials(order: Axes, side: TrialAxis | None) -> list[Axes]:
    return [(TRIAL, *order)] * (side != "last") + [(*order, TRIAL)] * (side != "first")


def _with_parts(orders: list[Axes]) -> list[Axes]:
    return [(*order[:at], COMPLEX, *order[at:]) for order in orders for at in range(len(order) + 1)]


def _readings(stored: StoredArray, hints: Hints) -> Iterator[_Beams]:
    orders: list[Axes] = [BEAM_AXES]
    if len(stored.shape) > 2:
        orders += _with_trials(BEAM_AXES, hints.trial_axis)
        orders += [] if stored.is_complex else _with_parts(orders)
    for order in orders:
        for axes in fit_stated(stored.shape, [name for name in order if name], {}):
            lengths = dict(zip(axes, stored.shape, strict=True))
            trials = lengths.get(TRIAL, 1)
            side: TrialAxis = (
                "first" if order.index(TRIAL if trials > 1 else "antenna") < order.index("beam") else "last"
            )
            # Each of these is unusual: an added axis, a dropped one, a stack of one, and parts on an axis.
            dropped = sum(name not in axes for name in BEAM_AXES)
            doubt = (None in axes) + dropped + (TRIAL in axes and trials == 1) + (COMPLEX in axes)
            yield _Beams(axes, lengths.get("beam", 1), trials, side if trials > 1 else None, doubt)


def _received_axes(Y: StoredArray, combiner: _Beams, precoder: _Beams, hints: Hints) -> list[Axes]:
    stacks = {(each.trials, each.side) for each in (combiner, precoder) if each.side}
    if len(stacks) > 1:
        return []
    trials, side = stacks.pop() if stacks else (None, hints.trial_axis)
    sizes = {"rx": combiner.beams, "tx": precoder.beams, TRIAL: trials, SUBCARRIER: hints.subcarriers}
    if hints.axes:
        ports = 2 if POLARISATION in hints.axes else None
        split = tuple(end for end, names in GRID_AXES.items() if names[0] in hints.axes)
        return fit_stated(Y.shape, hints.axes, {**_split_sizes(sizes, split, hints), POLARISATION: ports})
    # Sizes cannot reveal a transposed square matrix, so rx always comes before tx.
    singles: list[Axes] = [("rx", "tx")]
    if (hints.subcarriers or 1) > 1:
        singles = [(SUBCARRIER, "rx", "tx"), ("rx", "tx", SUBCARRIER), ("rx", SUBCARRIER, "tx")]
        singles = singles[:1] if hints.subcarriers_lead else singles
    orders = [*singles, *(order for single in singles for order in _with_trials(single, side))]
    gridded = [end for end, beams in (("rx", combiner), ("tx", precoder)) if end in hints.grids and not beams.axes]
    for split in (chosen for count in range(len(gridded) + 1) for chosen in combinations(gridded, count)):
        own: list[Axes] = [
            tuple(part for name in order for part in (GRID_AXES[str(name)] if name in split else (name,)))
            for order in orders
        ]
        lengths = _split_sizes(sizes, split, hints)
        # Received pilots are hardly ever real, so a real Y's axis of 2 holds its two parts rather than two trials.
        parts = [] if Y.is_complex or trials else fit_usual(Y, _with_parts(own), lengths)
        if fitting := parts or fit_usual(Y, own, lengths):
            return fitting
    return []


def _split_sizes(sizes: Sizes, ends: Sequence[str], hints: Hints) -> Sizes:
    """With rows and columns in place of these ends' axes."""
    split = {name: size for end in ends for name, size in zip(GRID_AXES[end], hints.grids.get(end, ()), strict=False)}
    return {name: size for name, size in sizes.items() if name not in ends} | split
