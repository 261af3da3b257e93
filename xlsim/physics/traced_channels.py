"""From traced links to channels: one to score, or many to learn from."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from xlsim.physics.arrays import System
from xlsim.physics.channel import Channel, channel_of, impaired
from xlsim.physics.laws import CalibrationLaw
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.traced import Stand, TracedLink, traced_geometry
from xlsim.physics.world import WorldAxes


@dataclass(frozen=True)
class Siting:
    """How the arrays take the place of a trace's antennas. `axes` and `anchors` are `Stand.of`'s, for rx and for tx."""

    axes: tuple[WorldAxes, WorldAxes]
    anchors: tuple[tuple[float, ...], ...]
    reverse: bool
    normalise: bool

    def channel(self, link: TracedLink, system: System) -> Channel:
        rx, tx = (
            Stand.of(array.layout, axes, np.array(anchor))
            for array, axes, anchor in zip((system.rx, system.tx), self.axes, self.anchors, strict=True)
        )
        return channel_of(traced_geometry(link.reversed() if self.reverse else link, system, rx, tx), self.normalise)


@dataclass(frozen=True)
class TrainingLinks:
    """Links that no trial scores. They go to workers with every batch, so they are pickled once, into `packed`."""

    count: int
    packed: bytes = field(repr=False)
    siting: Siting
    calibration: CalibrationLaw | None
    unit_power: bool

    def channels(self, system: System, seed: int, count: int) -> Iterator[Complexes]:
        """H of that many links, evenly spread over them."""
        links = pickle.loads(self.packed)
        for number in range(count):
            clean = self.siting.channel(links[number * self.count // count], system)
            yield impaired(clean, self.calibration, self.unit_power, seed, number, training=True).H
