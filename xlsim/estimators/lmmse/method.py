"""The linear MMSE estimate RΦᴴ(ΦRΦᴴ + σ²I)⁻¹y from the whitened pilots."""

import math
from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from xlsim.estimators.completion import completed
from xlsim.estimators.lmmse.learning import Prior, default_draws, learn
from xlsim.estimators.lmmse.with_dense import rays_and_dense
from xlsim.estimators.protocol import Estimate, Method, NoOptions, Style, true_geometry
from xlsim.fields import AnyCase, Count, Settings
from xlsim.physics.blocks import Beamformer, block_diagonal
from xlsim.physics.channel import Channel, sum_of_rays
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.observation import Observation, whiten
from xlsim.physics.ray_shapes import ray_powers, ray_shapes
from xlsim.search.normal_equations import solve_damped
from xlsim.search.wiener import Factor, WienerFilter, link_factors

# The full covariance is learned for channels and observations with at most this many entries. A larger one would need
# more draws than its Kronecker factors do, for little gain, and a large eigendecomposition on each trial.
FULL_ENTRIES = 256


class LmmseOptions(Settings):
    covariance: Annotated[Literal["learned", "full", "white"], AnyCase] = "learned"
    """Learned from training draws, and if full never as Kronecker factors; or white, as for channels from a file."""
    draws: Annotated[Count, Field(ge=2, le=10_000_000)] | None = None
    """Training draws. Default: 4096, or fewer for large channels (1024 at 128 × 128)."""
    shrinkage: bool = True
    """Blend the learned covariance with the identity. Given plenty of draws, false is better at a high SNR."""


class Lmmse(Method[LmmseOptions]):
    """The linear MMSE estimate. It is trained: its covariance is learned from draws that are not scored."""

    name = "lmmse"
    style = Style("LMMSE", "#B8860B", "v")
    options_model = LmmseOptions
    wideband = True
    models_delay = True
    learns = True

    @property
    def _is_full(self) -> bool:
        return self.is_trained() and self.options.covariance == "full"

    @property
    def _axes(self) -> tuple[int, ...]:
        """The sizes of the covariance's Kronecker factors."""
        system = self.setup.system
        if self._is_full or max(math.prod(system.channel_shape), math.prod(system.observation_shape)) <= FULL_ENTRIES:
            return (math.prod(system.channel_shape),)
        return system.subcarriers, system.rx.antennas, system.tx.antennas

    def is_trained(self) -> bool:
        return self.setup.training is not None and self.options.covariance != "white"

    def prepare(self) -> Callable[[Observation], Estimate]:
        system, source, options, prior = self.setup.system, self.setup.training, self.options, None
        if source and self.is_trained():
            prior = learn(system, source, options.draws or default_draws(system), self._axes, options.shrinkage)
        if prior and self._is_full:
            return lambda obs: _solved_estimate(obs, prior) if obs.noise_var else _linear_estimate(obs, prior)
        return lambda obs: _linear_estimate(obs, prior)

    def operations(self) -> float:
        system = self.setup.system
        return float(math.prod(system.channel_shape) * sum(self._axes) + system.rx.beams**3 + system.tx.beams**3)

    def memory_bytes(self) -> float:
        beams = self.setup.system.rx.beams**2 + self.setup.system.tx.beams**2
        return 80.0 * (beams + self.is_trained() * sum(size**2 for size in self._axes))


def _solved_estimate(obs: Observation, prior: Prior) -> Estimate:
    """For one large covariance and some noise, where solving is much faster than an eigendecomposition."""
    system, whitened, (covariance,) = obs.system, whiten(obs.on_pilots()), prior.factors

    def sounded(rows: Complexes) -> Complexes:
        """rows·Φᵀ."""
        matrices = rows.reshape(len(rows), system.subcarriers, system.rx.antennas, -1)[:, system.carries_pilot]
        return whitened.project(matrices.reshape(-1, *matrices.shape[2:])).reshape(len(rows), -1)

    spread = sounded(covariance.conj()).conj()
    seen = sounded(spread.T).T + (obs.noise_var or 0) / prior.power * np.eye(spread.shape[1])
    solved = solve_damped(seen, whitened.Y.ravel(), floor=1e-300)
    return Estimate((spread @ solved).reshape(system.channel_shape))


def _linear_estimate(obs: Observation, prior: Prior | None) -> Estimate:
    """A learned covariance predicts the subcarriers without pilots. A white one says nothing of them."""
    system, whitened = obs.system, whiten(obs.on_pilots())
    Y = whitened.by_subcarrier
    selection = None if system.has_all_pilots else np.eye(system.subcarriers, dtype=complex)[system.carries_pilot]
    if prior and len(prior.factors) == 1:
        pilots = np.kron(block_diagonal(whitened.rx.blocks), block_diagonal(whitened.tx.blocks).conj())
        on_each_subcarrier = Beamformer(np.broadcast_to(pilots, (len(Y), *pilots.shape)))
        if selection is not None:
            on_each_subcarrier = Beamformer(np.kron(selection, pilots)[None])
        wiener = WienerFilter(Y.ravel(), [Factor(on_each_subcarrier, prior.factors[0])])
    else:
        factors = link_factors(whitened, prior.factors) if prior else link_factors(whitened)
        if prior and selection is not None:
            factors[0] = Factor(Beamformer(selection[None]), prior.factors[0])
        wiener = WienerFilter(Y, factors)
    if obs.noise_var is None:
        ratio = wiener.plausible_ratios()[0]
    elif prior or not obs.noise_var:
        ratio = obs.noise_var / (prior.power if prior else 1)
    else:
        # The power is the pilots' excess over the noise, and no less than the noise's own scatter could hide.
        excess = max(energy(Y) / obs.noise_var - Y.size, math.sqrt(Y.size) / 2)
        ratio = float(wiener.strengths.sum()) / excess
    H = wiener.estimate(ratio)
    return Estimate(H.reshape(system.channel_shape) if prior else completed(H, system))


class GenieLmmse(Method[NoOptions]):
    """The linear MMSE estimate of the gains of the true rays, whose shapes and mean powers it knows."""

    name = "genie-lmmse"
    style = Style("Genie-aided LMMSE", "#775522", ">")
    role = "genie"
    needs_geometry = True
    wideband = True
    models_delay = True
    learns = True  # only the number of rays, for its size

    def prepare(self) -> Callable[[Observation, Channel], Estimate]:
        def estimate(obs: Observation, truth: Channel) -> Estimate:
            geometry, whitened = true_geometry(truth), whiten(obs)
            Y, deviations = whitened.by_subcarrier, np.sqrt(ray_powers(geometry))
            noise_var, piloted = obs.noise_var, obs.system.carries_pilot
            if noise_var is None:
                noise_var = energy((Y - whitened.project(truth.H))[piloted]) / Y[piloted].size
            if geometry.dense:
                return Estimate(rays_and_dense(geometry, geometry.dense, whitened, noise_var))
            # The unknowns are the gains over their deviations, whose prior is the identity.
            normal, pull = noise_var * np.eye(len(deviations), dtype=complex), np.zeros(len(deviations), complex)
            for shapes in ray_shapes(geometry):
                seen = shapes.through(whitened.rx, whitened.tx)
                normal += seen.gram()[piloted[shapes.band]].sum(axis=0) * np.outer(deviations, deviations)
                pull += seen.correlations(Y[shapes.band]).sum(axis=0) * deviations
            gains = np.asarray(solve_damped(normal, pull, floor=1e-300) * deviations, complex)
            return Estimate(sum_of_rays(geometry, gains))

        return estimate

    @property
    def _rays(self) -> int:
        return self.setup.traced_paths or 1 + (self.setup.law.rays if self.setup.law else self.setup.assumed_paths)

    def operations(self) -> float:
        return float(self._rays**2 * (math.prod(self.setup.system.observation_shape) + self._rays))

    def memory_bytes(self) -> float:
        rx, tx = self.setup.system.rx, self.setup.system.tx
        needed = 100.0 * self._rays * (self._rays + rx.antennas + rx.beams + tx.antennas + tx.beams)
        if self.setup.law and self.setup.law.dense:
            needed += 80.0 * self._rays * math.prod(self.setup.system.observation_shape)
        return needed
