"""Levenberg-Marquardt on all paths' parameters, with the gains solved for at every step (variable projection)."""

import itertools
from collections.abc import Sequence

import numpy as np

from xlsim.estimators.gridless.factored_waves import SeenWave, Viewpoint, Wave
from xlsim.physics.blocks import hermitian
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes
from xlsim.search.normal_equations import solve_damped

# No step may move a phase at the arrays' ends by more than this many radians.
TRUST_RADIANS = 2.0


class Fit:
    """Waves with their best gains, and the quadratic model cost − 2·gradientᵀΔ + Δᵀ·hessian·Δ around them.

    Args:
        measurements: What the waves are to explain, shape (rx beams, tx beams).
        noise: The noise variance that weighs the prior against the data.

    Attributes:
        misfit: The residual's energy.
        cost: The misfit plus the prior.
        gram: Inner products of every wave and derivative, unit gains; a wave's own row is in `wave_rows`.
        complex_gradient: The data's part of the gradient, with what amplitude changes would gain as its imaginary part.
        spans: Each wave's part of the parameter vector.
    """

    def __init__(self, view: Viewpoint, measurements: Complexes, seen: Sequence[SeenWave], noise: float) -> None:
        self.view, self.measurements, self.seen, self.noise = view, measurements, list(seen), noise
        counts = [len(wave.cores) for wave in seen]
        starts = [0, *itertools.accumulate(counts)]
        self.wave_rows = np.array(starts[:-1])
        self.spans = [
            slice(start - index, stop - index - 1) for index, (start, stop) in enumerate(itertools.pairwise(starts))
        ]
        self.gram, correlations = _inner_products(measurements, seen, starts)
        derivative_rows = np.array(
            [row for start, stop in itertools.pairwise(starts) for row in range(start + 1, stop)]
        )

        by_wave = self.gram[self.wave_rows]
        wave_gram, mixed = by_wave[:, self.wave_rows], by_wave[:, derivative_rows]
        # The ridge is a prior that no path carries much more than all the power; it keeps twin paths finite.
        total = energy(measurements)
        wave_gram.flat[:: len(seen) + 1] *= 1 + 0.1 * noise / (total + noise) + 1e-14
        inverse_wave_gram = np.linalg.inv(wave_gram)
        self.gains = inverse_wave_gram @ correlations[self.wave_rows]
        self.misfit = max(total - float(np.vdot(correlations[self.wave_rows], self.gains).real), 0.0)

        scale = np.repeat(self.gains, [count - 1 for count in counts])
        mixed_adjoint = hermitian(mixed)
        profiled = self.gram[derivative_rows][:, derivative_rows] - mixed_adjoint @ (inverse_wave_gram @ mixed)
        self.hessian = (scale.conj()[:, None] * profiled * scale).real.copy()
        self.complex_gradient = scale.conj() * (correlations[derivative_rows] - mixed_adjoint @ self.gains)
        self.gradient = self.complex_gradient.real.copy()
        self.cost = self.misfit
        prior = noise * view.space.prior
        for wave, span in zip(seen, self.spans, strict=True):
            weighted = wave.tangent.T * prior
            self.hessian[span, span] += weighted @ wave.tangent
            self.gradient[span] -= weighted @ wave.terms
            self.cost += float(prior @ wave.terms**2)

    @property
    def waves(self) -> list[Wave]:
        return [seen.wave for seen in self.seen]

    def residual(self) -> Complexes:
        lefts = [seen.left @ (gain * seen.cores[0]) for seen, gain in zip(self.seen, self.gains, strict=True)]
        return np.asarray(
            self.measurements - np.hstack(lefts) @ hermitian(np.hstack([seen.right for seen in self.seen]))
        )

    def with_waves(self, waves: Sequence[Wave]) -> "Fit":
        return Fit(self.view, self.measurements, [self.view.see(wave) for wave in waves], self.noise)


def _inner_products(
    measurements: Complexes, seen: Sequence[SeenWave], starts: list[int]
) -> tuple[Complexes, Complexes]:
    """The Gram matrix of all waves and derivatives, and their correlations with the measurements.

    ⟨L₁C₁R₁ᴴ, L₂C₂R₂ᴴ⟩ = ⟨C₁, (L₁ᴴL₂)·C₂·(R₂ᴴR₁)⟩, so nothing larger than a core is formed.
    """
    left = np.concatenate([wave.left for wave in seen], axis=1)
    right = np.concatenate([wave.right for wave in seen], axis=1)
    left_adjoint = hermitian(left)
    left_gram, right_gram = left_adjoint @ left, hermitian(right) @ right
    reduced = left_adjoint @ measurements
    rows, rx_nodes, tx_nodes = (
        [slice(*pair) for pair in itertools.pairwise(edges)]
        for edges in (
            starts,
            [0, *itertools.accumulate(wave.left.shape[1] for wave in seen)],
            [0, *itertools.accumulate(wave.right.shape[1] for wave in seen)],
        )
    )
    gram, correlations = np.empty((starts[-1], starts[-1]), complex), np.empty(starts[-1], complex)
    for p, first in enumerate(seen):
        flat = first.cores.reshape(len(first.cores), -1).conj()
        correlations[rows[p]] = flat @ (reduced[rx_nodes[p]] @ first.right).ravel()
        for q, second in enumerate(seen[p:], p):
            moved = left_gram[rx_nodes[p], rx_nodes[q]] @ second.cores @ right_gram[tx_nodes[q], tx_nodes[p]]
            gram[rows[p], rows[q]] = block = flat @ moved.reshape(len(moved), -1).T
            if q > p:
                gram[rows[q], rows[p]] = block.conj().T
    return gram, correlations


def refine(fit: Fit, enough: float, most_steps: int) -> Fit:
    """Step until the next step promises to lower the cost by less than `enough`."""
    damping = 1e-9
    for _ in range(most_steps):
        step = solve_damped(fit.hessian, fit.gradient, damping)
        if step @ fit.gradient < enough:
            break
        moves = [seen.tangent @ step[span] for seen, span in zip(fit.seen, fit.spans, strict=True)]
        reach = float(np.abs(np.array(moves) * fit.view.space.edge_phases).max())
        if reach > TRUST_RADIANS:
            step *= TRUST_RADIANS / reach
        moved = fit.with_waves(
            [Wave(wave.model, wave.parameters + step[span]) for wave, span in zip(fit.waves, fit.spans, strict=True)]
        )
        if moved.cost < fit.cost:
            fit, damping = moved, damping / 5
        else:
            damping = max(10 * damping, 1e-3)
    return fit
