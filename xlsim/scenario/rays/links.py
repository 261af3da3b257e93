"""The links of a ray list that a scenario's trials cycle through."""

import pickle
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from xlsim.errors import InputError
from xlsim.physics.arrays import SPEED_OF_LIGHT
from xlsim.physics.ndarrays import Indices, Reals
from xlsim.physics.traced import Interaction, TracedLink, TracedPath
from xlsim.physics.world import unit_vectors
from xlsim.scenario.rays.files import RayFile

# Links are checked in blocks of about this many paths, so that the working memory stays small.
BLOCK_PATHS = 50_000
# Two paths are one if their delays and directions agree to this share, and their gains to the second.
SAME_PATH, SAME_GAIN = 2e-5, 1e-2
# Walls slow a wave down, so a delay may differ from the length of its path by this share.
SLACK = 0.05
# A built-in method learns from links with about this many paths in all, which are some megabytes in each batch.
TRAINING_PATHS = 25_000


@dataclass(frozen=True, eq=False)
class RayLinks:
    """Some of a file's receivers, each of which is a link. `select_links` makes one.

    Attributes:
        receivers: The number in the file of each that has a path, in the order of the trials.
        kept: Which of their places hold a path that is no copy of another, shape (links, places).
        skipped, copies: How many receivers were left out for having no path, and how many paths for being copies.
    """

    file: RayFile
    receivers: Indices
    kept: NDArray[np.bool_]
    skipped: int
    copies: int

    @property
    def count(self) -> int:
        return len(self.receivers)

    @cached_property
    def distances(self) -> Reals:
        """Between each link's ends, in metres."""
        return np.asarray(np.linalg.norm(self.file.rx[self.receivers] - self.file.tx, axis=1))

    @cached_property
    def most_paths(self) -> int:
        return int(self.kept.sum(axis=1).max())

    @cached_property
    def most_images(self) -> int:
        """The most paths of one link that may take a whole matrix each."""
        is_diffuse = (self.file.kinds[self.receivers] == Interaction.SCATTERING).any(axis=2)
        return int((self.kept & ~is_diffuse).sum(axis=1).max())

    @property
    def powers_db(self) -> list[float]:
        """The summed power of each link's paths."""
        sizes = np.where(self.kept, np.abs(self.file.gains[self.receivers]), 0)
        powers: list[float] = (10 * np.log10(np.square(sizes, dtype=float).sum(axis=1))).tolist()
        return powers

    @cached_property
    def packed(self) -> tuple[int, bytes]:
        """As many links as `TRAINING_PATHS` allows, evenly spread: their number, and their pickled list."""
        count = min(self.count, max(2, TRAINING_PATHS * self.count // int(self.kept.sum())))
        return count, pickle.dumps([self.channel(number * self.count // count) for number in range(count)])

    def index_in_file(self, trial: int) -> int:
        return int(self.receivers[trial % self.count])

    def channel(self, trial: int) -> TracedLink:
        """A trial's paths, shortest first. They are all that a worker needs of the file."""
        file, receiver = self.file, self.index_in_file(trial)
        places = np.flatnonzero(self.kept[trial % self.count])
        at = receiver, places[np.argsort(file.delays_s[receiver, places], kind="stable")]
        delays, gains, (leaving, back) = file.delays_s[at].astype(float), file.gains[at], _directions(file, at)
        if file.tracer:
            gains = gains * np.exp(2j * np.pi * file.carrier_hz * delays)
        paths = []
        for number, (kinds, points) in enumerate(zip(file.kinds[at], file.points[at], strict=True)):
            bends = (kinds != Interaction.NONE) & (kinds != Interaction.TRANSMISSION)
            gain, length = complex(gains[number]), float(SPEED_OF_LIGHT * delays[number])
            turns = tuple(kinds[bends].tolist()), points[bends].astype(float)
            paths.append(TracedPath(gain, length, leaving[number], -back[number], *turns))
        return TracedLink(file.rx[receiver].astype(float), file.tx.astype(float), tuple(paths))


def select_links(file: RayFile, receivers: Indices) -> RayLinks:
    """Checks every path of these receivers."""
    reached = receivers[file.valid[receivers].any(axis=1)]
    if not len(reached):
        raise InputError(f"{file.path}: no path reaches any of the {len(receivers):,} receivers chosen")
    kept, size = file.valid[reached], max(1, BLOCK_PATHS // file.valid.shape[1])
    listed = int(kept.sum())
    for start in range(0, len(reached), size):
        block = reached[start : start + size]
        with np.errstate(all="ignore"):  # padding may hold anything
            _check(file, block)
            kept[start : start + size] &= ~_copies(file, block)
    return RayLinks(file, reached, kept, len(receivers) - len(reached), listed - int(kept.sum()))


def _directions(file: RayFile, at: Indices | tuple[int, Indices]) -> tuple[Reals, Reals]:
    angles = [each[at].astype(float) for each in file.angles]
    return unit_vectors(*angles[:2]), unit_vectors(*angles[2:])


def _lengths(file: RayFile, block: Indices) -> Reals:
    """By way of each path's points, in metres; shape (links, places)."""
    place, lengths = np.asarray(file.tx, float), np.zeros(())
    for kinds, points in zip(*(np.moveaxis(each[block], 2, 0) for each in (file.kinds, file.points)), strict=True):
        reached = np.where((kinds != Interaction.NONE)[..., None], points, place)
        place, lengths = reached, lengths + np.linalg.norm(reached - place, axis=2)
    return np.asarray(lengths + np.linalg.norm(file.rx[block, None] - place, axis=2))


def _check(file: RayFile, block: Indices) -> None:
    kinds, delays = file.kinds[block], file.delays_s[block]
    distances = np.linalg.norm(file.rx[block] - file.tx, axis=1, keepdims=True)
    numbers = [file.gains[block], delays, distances, *(each[block] for each in file.angles)]
    unplaced = (kinds != Interaction.NONE) & ~np.isfinite(file.points[block]).all(axis=3)
    faults = {
        "has NaN or infinity in its gain, delay, angles or ends": sum(~np.isfinite(each) for each in numbers) > 0,
        "has interactions that are unknown, or more than it has points": ((kinds < 0) | (kinds > 4)).any(axis=2),
        "has an interaction without a position": unplaced.any(axis=2),
        "is faster than light; delays must be absolute, in seconds": delays < (1 - SLACK) * distances / SPEED_OF_LIGHT,
        "takes over a second; delays must be in seconds": delays > 1,
        "is not as long as its delay says": np.abs(_lengths(file, block) / SPEED_OF_LIGHT - delays) > SLACK * delays,
    }
    for fault, found in faults.items():
        if len(places := np.argwhere(found & file.valid[block])):
            link, place = places[0]
            raise InputError(f"{file.path}: is damaged: path {place} of receiver {block[link]} {fault}")


def _copies(file: RayFile, block: Indices) -> NDArray[np.bool_]:
    """Which paths repeat another of their link, shape (links, places)."""
    marks = np.concatenate([np.log(file.delays_s[block].astype(float))[..., None], *_directions(file, block)], 2)
    marks[~file.valid[block]] = np.nan
    # Sorted along a skew direction, equal paths are neighbours, and a symmetric scene's other paths are not.
    links, order = np.arange(len(block))[:, None], np.argsort(marks @ np.sqrt([2, 3, 5, 7, 11, 13, 17]), axis=1)
    marks, gains = marks[links, order], file.gains[block][links, order]
    is_same = np.abs(np.diff(marks, axis=1)).max(axis=2) < SAME_PATH
    is_same &= np.abs(np.diff(gains, axis=1)) < SAME_GAIN * np.abs(gains[:, 1:])
    copies = np.zeros(order.shape, bool)
    copies[links, order[:, 1:]] = is_same
    return copies
