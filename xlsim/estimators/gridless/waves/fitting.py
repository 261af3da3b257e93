"""Levenberg-Marquardt on all paths' parameters, with the gains solved for at every step (variable projection)."""

import itertools
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from xlsim.estimators.gridless.waves.inner_products import inner_products, synthesis
from xlsim.estimators.gridless.waves.view import SeenWave, View, Wave
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.search.normal_equations import solve_damped, solve_square

# No step may move a phase at the arrays' ends, or the band's, by more than this many radians.
TRUST_RADIANS = 2.0
MOST_STEPS = 20
# A pair of waves costs this share of the effort of seeing one.
PAIR_EFFORT = 0.2


@lru_cache(maxsize=1024)
def _rows(counts: tuple[int, ...]) -> tuple[Indices, Indices, Indices, list[slice]]:
    """For waves with these numbers of cores: the waves' rows, the derivatives' rows and waves, and the `spans`."""
    starts = [0, *itertools.accumulate(counts)]
    spans = [slice(start - at, stop - at - 1) for at, (start, stop) in enumerate(itertools.pairwise(starts))]
    owners = np.repeat(np.arange(len(counts)), np.array(counts) - 1)
    return np.array(starts[:-1]), np.delete(np.arange(starts[-1]), starts[:-1]), owners, spans


class Fit:
    """Waves with their best gains, and the quadratic model cost − 2·gradientᵀΔ + Δᵀ·hessian·Δ around them.

    Args:
        measurements: What the waves are to explain, as `View.as_matrix` gives it.
        noise: The noise variance that weighs the prior against the data.

    Attributes:
        misfit: The residual's energy.
        cost: The misfit plus the prior.
        gram: Inner products of every wave and derivative, unit gains; a wave's own row is in `wave_rows`.
        complex_gradient: The data's part of the gradient, with what amplitude changes would gain as its imaginary part.
        spans: Each wave's part of the parameter vector.
    """

    def __init__(self, view: View, measurements: Complexes, seen: Sequence[SeenWave], noise: float) -> None:
        self.view, self.measurements, self.seen, self.noise = view, measurements, list(seen), noise
        view.effort.spent += 1 + PAIR_EFFORT * len(seen) ** 2 / 2
        self.wave_rows, derivative_rows, owners, self.spans = _rows(tuple([len(wave.cores) for wave in seen]))
        self.gram, correlations = inner_products(measurements, seen)
        total = energy(measurements)
        # The ridge is a prior that no path carries much more than all the power; it keeps twin paths finite.
        ridge = 1 + 0.1 * noise / (total + noise) + 1e-14
        if len(seen) == 1:
            mixed, inverse = self.gram[:1, 1:], 1 / (self.gram[0, 0].real * ridge + 1e-300)
            own, pulls, profiled = correlations[:1], correlations[1:], self.gram[1:, 1:]
            self.gains: Complexes = own * inverse
            adapted = mixed * inverse
        else:
            by_wave = self.gram[self.wave_rows]
            wave_gram, mixed = by_wave[:, self.wave_rows], by_wave[:, derivative_rows]
            wave_gram.flat[:: len(seen) + 1] = wave_gram.diagonal() * ridge + 1e-300
            own, pulls = correlations[self.wave_rows], correlations[derivative_rows]
            profiled = self.gram[derivative_rows][:, derivative_rows]
            solved = solve_square(wave_gram, np.concatenate([own[:, None], mixed], axis=1))
            self.gains, adapted = solved[:, 0], solved[:, 1:]
        self.misfit = max(total - float(np.vdot(own, self.gains).real), 0.0)

        scale, mixed_adjoint = self.gains[owners], mixed.conj().T
        conjugate = scale.conj()
        self.hessian: Reals = (conjugate[:, None] * (profiled - mixed_adjoint @ adapted) * scale).real.copy()
        self.complex_gradient = conjugate * (pulls - mixed_adjoint @ self.gains)
        self.gradient: Reals = self.complex_gradient.real.copy()
        self.cost = self.misfit
        for wave, span in zip(seen, self.spans, strict=True):
            self.hessian[span, span] += noise * wave.prior_hessian
            self.gradient[span] -= noise * wave.prior_gradient
            self.cost += noise * wave.prior_cost

    @property
    def waves(self) -> list[Wave]:
        return [seen.wave for seen in self.seen]

    @cached_property
    def residual(self) -> Complexes:
        return np.asarray(self.measurements - synthesis(self.seen, self.gains))

    @cached_property
    def energies(self) -> Reals:
        """What each path adds to the measurements."""
        return np.asarray(np.abs(self.gains) ** 2 * self.gram.diagonal()[self.wave_rows].real)

    @cached_property
    def amplitude_gains(self) -> Reals:
        """For each path, what its derivatives would gain if they could change its amplitude as well as its phase."""
        pulls = [self.complex_gradient[span].imag for span in self.spans]
        return np.array(
            [
                float(pull @ solve_damped(self.hessian[span, span], pull))
                for pull, span in zip(pulls, self.spans, strict=True)
            ]
        )

    @cached_property
    def step(self) -> Reals:
        """The Gauss-Newton step."""
        return solve_damped(self.hessian, self.gradient, 1e-9)

    @property
    def promised_cost(self) -> float:
        """The cost after `step`, as the quadratic model predicts it."""
        return self.cost - float(self.step @ self.gradient)

    def with_waves(self, waves: Sequence[Wave], view: View | None = None) -> "Fit":
        """Another fit to the same measurements. Waves that are unchanged are not computed again."""
        known = {} if view else {id(seen.wave): seen for seen in self.seen}
        view = view or self.view
        return Fit(view, self.measurements, [known.get(id(wave)) or view.see(wave) for wave in waves], self.noise)

    def joined(self, more: Sequence[SeenWave]) -> "Fit":
        return Fit(self.view, self.measurements, [*self.seen, *more], self.noise)

    def replaced(self, index: int, others: Sequence[SeenWave]) -> "Fit":
        """With any number of waves in place of one."""
        return Fit(self.view, self.measurements, [*self.seen[:index], *others, *self.seen[index + 1 :]], self.noise)

    def alone(self, index: int) -> "Fit":
        """One path, fitted to what the others leave."""
        if len(self.seen) == 1:
            return self
        own = synthesis(self.seen[index : index + 1], self.gains[index : index + 1])
        return Fit(self.view, self.residual + own, self.seen[index : index + 1], self.noise)


def refine(fit: Fit, enough: float, most_steps: int = MOST_STEPS) -> Fit:
    """Step until the next step promises to lower the cost by less than `enough`."""
    damping = 0.0
    for _ in range(most_steps):
        step = solve_damped(fit.hessian, fit.gradient, damping) if damping > 1e-9 else fit.step
        if not step @ fit.gradient >= enough or fit.view.effort.is_spent:
            break
        moves = [seen.tangent @ step[span] for seen, span in zip(fit.seen, fit.spans, strict=True)]
        reach = float(np.abs(np.array(moves) * fit.view.space.edge_phases).max())
        if reach > TRUST_RADIANS:
            step = step * (TRUST_RADIANS / reach)
        moved = fit.with_waves([wave.moved(step[span]) for wave, span in zip(fit.waves, fit.spans, strict=True)])
        if moved.cost < fit.cost:
            fit, damping = moved, damping / 5
        else:
            damping = max(10 * damping, 1e-3)
    return fit
