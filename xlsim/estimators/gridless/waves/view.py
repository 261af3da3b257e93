"""Waves with continuous parameters, and what one trial's pilots see of them."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from xlsim.estimators.gridless.waves.band import Band
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.physics.blocks import Beamformer
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.wave_models import WaveModel

RX, TX, BAND = AXES = range(3)
# Beyond this squared direction cosine, a sphere's distance is too ill-defined to start from.
NEAR_ENDFIRE = 0.85


@dataclass(frozen=True)
class Profile:
    """A factor that varies along one axis: over an array's antennas, or over the subcarriers.

    Attributes:
        price: What it must gain to be worth having, in noise variances.
        error: The squared error that estimating it adds, in noise variances.
    """

    values: NDArray[Any]
    price: float
    error: float


Profiles = tuple[Profile | None, ...]
PLAIN: Profiles = (None, None, None)
# How a scatterer's wave runs to each array: to second order as in the paper, or exactly, with or without its 1/r.
Legs = Literal["parabolic", "uniform", "tapered"]


def with_profile(profiles: Profiles, axis: int, profile: Profile | None) -> Profiles:
    return (*profiles[:axis], profile, *profiles[axis + 1 :])


@dataclass(frozen=True)
class Wave:
    """A wavefront of unit gain: a model, its parameters, and its own profile along each axis."""

    model: WaveModel
    parameters: Reals
    profiles: Profiles = PLAIN
    legs: Legs = "parabolic"

    def moved(self, step: Reals) -> "Wave":
        return Wave(self.model, self.parameters + step, self.profiles, self.legs)

    def reshaped(self, axis: int, profile: Profile | None) -> "Wave":
        return replace(self, profiles=with_profile(self.profiles, axis, profile))


def first_wave(space: WaveSpace, terms: Reals) -> Wave:
    """The model that a new path starts with. One array alone sees every source as a sphere."""
    model = space.coupled
    if not space.is_two_ended:
        is_ranged = terms[space.family.inverse_range] or np.sum(terms[space.family.directions] ** 2) < NEAR_ENDFIRE
        model = space.spherical if is_ranged else space.point
    return Wave(model, model.nearest(terms))


@dataclass(frozen=True)
class SeenWave:
    """A wave through the pilots. It and each derivative are left·core·rightᴴ, where None is the identity.

    Attributes:
        terms, tangent: What `WaveModel.expand` gives.
        cores: The wave, then its derivatives; shape (1 + parameters, columns of left, columns of right).
        prior_cost, prior_gradient, prior_hessian: The prior's quadratic model in the parameters, in noise variances.
    """

    wave: Wave
    terms: Reals
    tangent: Reals
    left: Complexes | None
    right: Complexes | None
    cores: Complexes
    prior_cost: float
    prior_gradient: Reals
    prior_hessian: Reals


@dataclass
class Effort:
    """Work done in one trial, counted so that it can be bounded without a clock."""

    spent: float = 0.0
    most: float = math.inf

    @property
    def is_spent(self) -> bool:
        """Then nothing more is tried that a valid fit can do without."""
        return self.spent > self.most


class View(ABC):
    """A wave space seen through one trial's pilots. Measurements are a matrix with the entries of (rx, tx, subcarrier).

    Attributes:
        tolerance: The relative accuracy of the waves.
        shared: The profiles that all waves share: each array's gain errors, and the band's response.
        shape: Beams at each end, and subcarriers.
    """

    def __init__(self, space: WaveSpace, rx: Beamformer, tx: Beamformer, tolerance: float) -> None:
        self.space, self.rx, self.tx, self.tolerance = space, rx, tx, tolerance
        self.shared, self.effort = PLAIN, Effort()
        self.shape = math.prod(rx.blocks.shape[:2]), math.prod(tx.blocks.shape[:2]), space.system.subcarriers

    @property
    def unseen(self) -> float:
        """How many times a wave's energy at the antennas is what beams of unit norm see of it."""
        system = self.space.system
        return system.rx.antennas * system.tx.antennas * len(self.space.wanted) / math.prod(self.shape)

    def changed(self, tolerance: float | None = None, shared: Profiles | None = None) -> Self:
        view = copy.copy(self)
        view.tolerance, view.shared = tolerance or self.tolerance, shared or self.shared
        return view

    @abstractmethod
    def as_matrix(self, data: Complexes) -> Complexes:
        """Measurements of `shape` as the matrix that fits work on."""

    @abstractmethod
    def _factors(
        self, wave: Wave, terms: Reals, tangent: Reals
    ) -> tuple[Complexes | None, Complexes | None, Complexes]:
        """The left, right and cores of a `SeenWave`."""

    @abstractmethod
    def channel(self, waves: Sequence[Wave], gains: Complexes, band: Band | None = None) -> Complexes:
        """The waves' sum, shape (rx antennas, tx antennas, subcarriers), on the pilots' band or on another."""

    def see(self, wave: Wave) -> SeenWave:
        terms, tangent = wave.model.expand(wave.parameters)
        cost, weights = self.space.prior(terms)
        weighted = tangent.T * weights
        factors = self._factors(wave, terms, tangent)
        return SeenWave(wave, terms, tangent, *factors, cost, weighted @ terms, weighted @ tangent)

    def _factor(self, wave: Wave, axis: int, terms: Reals) -> NDArray[Any] | None:
        """All that multiplies the wave along one axis, if anything does."""
        factors = [profile.values for profile in (wave.profiles[axis], self.shared[axis]) if profile]
        if wave.legs != "parabolic" and axis != BAND:
            factors.append(leg_correction(self.space, axis, terms, wave.legs == "tapered"))
        return math.prod(factors[1:], start=factors[0]) if factors else None


def leg_distance_inverse(space: WaveSpace, axis: int, terms: list[float]) -> float:
    """1/R of the point whose wave has the curvature that these terms give one end."""
    end = space.family.ends[axis]
    trace = sum(terms[term] for term, (i, j) in zip(end.curvature, end.pairs, strict=True) if i == j)
    across = len(end.direction) - sum(terms[term] ** 2 for term in end.direction)
    return float(2 * end.sign * trace / max(across, 0.01))


def leg_correction(space: WaveSpace, axis: int, terms: Reals, tapered: bool) -> Complexes:
    """A point's exact wave over its parabola at one end. It is small, so fits need no derivative of it."""
    end, offsets = space.family.ends[axis], space.offsets[axis]
    inverse_range = leg_distance_inverse(space, axis, terms.tolist())
    linear = end.sign * offsets @ terms[list(end.direction)]
    squares = (offsets**2).sum(axis=1)
    stretch = np.sqrt(np.maximum(1 + inverse_range * (2 * linear + inverse_range * squares), 1e-2))
    excess = (2 * linear + inverse_range * squares) / (stretch + 1)
    beyond = excess - linear - inverse_range * (squares - linear**2) / 2
    return np.asarray(np.exp(-1j * space.system.wavenumber * beyond) / (stretch if tapered else 1))


def along(axis: int, beamformer: Beamformer, data: Complexes, adjoint: bool = False) -> Complexes:
    """One end's beams applied to that axis of (rx, tx, subcarrier) data: P_r or conj(P_t), or their adjoints."""
    blocks = beamformer.blocks if (axis == RX) != adjoint else beamformer.blocks.conj()
    blocks = blocks.swapaxes(1, 2) if adjoint else blocks
    count, _, inputs = blocks.shape
    if axis == RX:
        return (blocks @ data.reshape(count, inputs, -1)).reshape(-1, *data.shape[1:])
    if data.shape[1] == 1:
        return data * blocks.reshape(-1, 1)
    moved = data.swapaxes(0, 1).reshape(count, inputs, -1)
    return (blocks @ moved).reshape(-1, len(data), data.shape[2]).swapaxes(0, 1)
