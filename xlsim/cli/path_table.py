"""Paths as a table, with only the columns that apply."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from xlsim.cli.terminal import say, show_table
from xlsim.results.wording import number

if TYPE_CHECKING:
    from xlsim.physics.arrays import AntennaArray, System
    from xlsim.physics.paths import Path

WIDTH, GAP = 80, 2
MOST_ROWS = 32
# An antenna sees a path that reaches it with at least half its power.
SEEN_AMPLITUDE = math.sqrt(0.5)

Column = tuple[str, list[str]]


def show_paths(title: str, paths: Sequence["Path"], system: "System") -> None:
    """Columns that do not fit go on in a second table. Of very many paths, the strongest are shown."""
    if not paths:
        say(f"{title}: no paths")
        return
    shown = sorted(sorted(range(len(paths)), key=lambda index: -abs(paths[index].gain))[:MOST_ROWS])
    first: Column = title, [str(index + 1) for index in shown]
    tables = [[first]]
    for group in _groups([paths[index] for index in shown], system):
        if _width(tables[-1] + group) > WIDTH:
            tables.append([first])
        tables[-1] += group
    for table in tables:
        say()
        show_table([header for header, _ in table], zip(*(cells for _, cells in table), strict=True))
    if len(paths) > len(shown):
        say(f"and {len(paths) - len(shown):,} weaker paths")


def _width(columns: list[Column]) -> int:
    return sum(GAP + max(map(len, [*header.split("\n"), *cells])) for header, cells in columns) - GAP


def _groups(paths: Sequence["Path"], system: "System") -> Iterator[list[Column]]:
    """Columns that belong in one table."""

    def numbers(header: str, values: Sequence[float], form: str = ".4f") -> list[Column]:
        return [] if all(map(math.isnan, values)) else [(header, [number(value, form) for value in values])]

    def attribute(header: str, name: str) -> list[Column]:
        return numbers(header, [getattr(path, name) for path in paths])

    ends = [(end, array) for end, array in (("rx", system.rx), ("tx", system.tx)) if array.antennas > 1]
    for end, _ in ends:
        ports = [getattr(path, f"{end}_polarisation") for path in paths]
        yield numbers(f"{end.title()}\npol.", [math.nan if each is None else each for each in ports], ".0f")
    yield numbers("Gain\n(dB)", [20 * math.log10(abs(path.gain) + 1e-300) for path in paths], ".1f")
    for end, _ in ends:
        second = attribute(f"{end.title()}\ndir. y", f"{end}_direction_y")
        yield attribute(f"{end.title()}\n{'dir. x' if second else 'direction'}", f"{end}_direction") + second
    yield [column for end, _ in ends for column in attribute(f"{end.title()} curv.\n(1/m)", f"{end}_curvature")]
    yield attribute("Coupling\n(1/m)", "coupling") if len(ends) == 2 else []
    yield numbers("Range\n(m)", [path.range_m for path in paths], ".1f")
    yield numbers("Delay\n(ns)", [path.delay_s * 1e9 for path in paths], ".3f") if system.subcarriers > 1 else []
    positions = zip(*(path.position_m or [math.nan] * 3 for path in paths), strict=True)
    # A line knows nothing of the third coordinate, and gives it as zero.
    known = [(axis, values) for axis, values in zip("xyz", positions, strict=True) if any(abs(v) > 0 for v in values)]
    places = [column for axis, values in known for column in numbers(f"{axis}\n(m)", values, ".2f")]
    yield places + numbers("± rms\n(m)", [path.position_std_m for path in paths], ".2g")
    for end, array in ends:
        regions = [getattr(path, f"{end}_visible") for path in paths]
        if any(region is not None for region in regions):
            yield [(f"Seen by {end}\nantennas", [_region(region, array) for region in regions])]


def _region(amplitudes: Sequence[float] | None, array: "AntennaArray") -> str:
    """The antennas that see a path: their numbers from 1 if they are one run along a line, or else their share."""
    if amplitudes is None:
        return "all"
    seen = [antenna for antenna, amplitude in enumerate(amplitudes, 1) if amplitude >= SEEN_AMPLITUDE]
    if array.layout.dimensions == 1 and seen and seen[-1] - seen[0] == len(seen) - 1:
        return f"{seen[0]}-{seen[-1]}"
    return f"{len(seen) / array.antennas:.0%}"
