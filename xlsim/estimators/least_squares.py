"""Least squares, with no model at all and with the true paths."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from xlsim.estimators.completion import completed
from xlsim.estimators.protocol import Estimate, Method, NoOptions, Style, refuse_dense, true_geometry
from xlsim.fields import Settings
from xlsim.physics.blocks import Beamformer, back_project, hermitian
from xlsim.physics.channel import Channel
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.observation import Observation, whiten
from xlsim.physics.ray_shapes import ray_shapes

# Rays of one cluster nearly coincide. Combinations of them below this share of the strongest are lost in rounding.
_RANK_TOLERANCE = 1e-13
# Beams that each keep this share of their norm outside the earlier ones can be inverted through their Gram matrix.
_INDEPENDENT = 1e-4
# A singular value below this share of the largest comes from repeated beams, stored in single precision or better.
_REPEATED = 1e-6


class LeastSquares(Method[NoOptions]):
    """The minimum-norm solution of Y = WᴴHF."""

    name = "ls"
    style = Style("Least squares", "#999999", "+")
    wideband = True

    def prepare(self) -> Callable[[Observation], Estimate]:
        def estimate(obs: Observation) -> Estimate:
            whitened = whiten(obs)
            # Under shared noise the whitened combiner has orthonormal rows, and needs no inverting.
            rx = whitened.rx if obs.noise == "shared" else inverse_adjoint(whitened.rx)
            return Estimate(back_project(rx, whitened.Y, inverse_adjoint(whitened.tx)))

        return estimate

    def operations(self) -> float:
        rx, tx = self.setup.system.rx, self.setup.system.tx
        return self.setup.system.subcarriers * rx.antennas * tx.beams * (rx.beams + tx.antennas)


def inverse_adjoint(beamformer: Beamformer) -> Beamformer:
    """The adjoint of the pseudo-inverse."""
    blocks = beamformer.blocks
    if blocks.shape[1] <= blocks.shape[2]:
        gram = blocks @ hermitian(blocks)
        with suppress(np.linalg.LinAlgError):
            pivots = np.linalg.cholesky(gram).diagonal(axis1=1, axis2=2).real
            if pivots.min() > _INDEPENDENT * pivots.max():
                return Beamformer(np.linalg.solve(gram, blocks))
    return Beamformer(hermitian(np.linalg.pinv(blocks, rcond=_REPEATED)))


class GenieOptions(Settings):
    per_subcarrier: bool = False
    """Fit new gains on each subcarrier, as most papers' oracle does, in place of using the true delays."""


class GenieLeastSquares(Method[GenieOptions]):
    """Least squares for the gains of the true paths."""

    name = "genie-ls"
    style = Style("Genie-aided LS", "#555555", "x")
    options_model = GenieOptions
    role = "genie"
    needs_geometry = True
    wideband = True
    models_delay = True
    learns = True  # only the number of rays, for its size, and whether it applies

    def check(self) -> None:
        refuse_dense(self.setup.law)

    def prepare(self) -> Callable[[Observation, Channel], Estimate]:
        def estimate(obs: Observation, truth: Channel) -> Estimate:
            geometry, whitened = true_geometry(truth), whiten(obs)
            refuse_dense(geometry)
            measured, piloted = whitened.by_subcarrier, obs.system.carries_pilot
            H = np.empty((len(measured), *obs.system.channel_shape[-2:]), complex)
            gram, correlations = np.zeros((), complex), np.zeros((), complex)
            for shapes in ray_shapes(geometry):
                seen = shapes.through(whitened.rx, whitened.tx)
                grams, products = seen.gram(), seen.correlations(measured[shapes.band])
                if self.options.per_subcarrier or len(measured) == 1:
                    H[shapes.band] = shapes.combined(_solve(grams, products))
                else:
                    gram, correlations = (
                        gram + grams[piloted[shapes.band]].sum(axis=0),
                        correlations + products.sum(axis=0),
                    )
            if gram.ndim:
                # Building the shapes a second time spares holding every ray on every subcarrier.
                gains = _solve(gram, correlations)
                for shapes in ray_shapes(geometry):
                    H[shapes.band] = shapes.combined(gains)
            elif not obs.system.has_all_pilots:
                H = completed(H[piloted], obs.system)
            return Estimate(H.reshape(obs.system.channel_shape))

        return estimate

    @property
    def _rays(self) -> int:
        law = self.setup.law
        return self.setup.traced_paths or 1 + (law.rays if law and law.clusters else self.setup.assumed_paths)

    def operations(self) -> float:
        return self._rays**2 * math.prod(self.setup.system.observation_shape)

    def memory_bytes(self) -> float:
        ends = self.setup.system.rx, self.setup.system.tx
        return 100.0 * self._rays * (self._rays + sum(end.antennas + end.beams for end in ends))


def _solve(gram: Complexes, correlations: Complexes) -> Complexes:
    """The least-squares gains of least norm, from shapes (..., rays, rays) and (..., rays)."""
    values, vectors = np.linalg.eigh(gram)
    values = np.where(values > _RANK_TOLERANCE * values[..., -1:], values, np.inf)
    return np.asarray(vectors @ (hermitian(vectors) @ correlations[..., None] / values[..., None]))[..., 0]
