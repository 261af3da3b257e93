"""Accounts of the measurements: given paths, or none, with a remainder."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from xlsim.estimators.gridless.explanation import Explanation
from xlsim.estimators.gridless.paths.evidence import NOISE_FLOOR, Evidence
from xlsim.estimators.gridless.paths.reporting import shrunk_gains, soaked_noise, total_soaked
from xlsim.estimators.gridless.paths.settling import FINE
from xlsim.estimators.gridless.remainder.beamspace import SHORT_AXIS, Beamspace
from xlsim.estimators.gridless.remainder.cell_map import CellMap, cell_map
from xlsim.estimators.gridless.remainder.clusters import MOST_STEPS, SOLVED, Remainder, learn_clusters
from xlsim.estimators.gridless.remainder.dense import Dense, delay_profile, flat_profile, strongest_delay
from xlsim.estimators.gridless.remainder.eigenbeams import Eigenbeams
from xlsim.estimators.gridless.remainder.one_cluster import one_cluster
from xlsim.estimators.gridless.remainder.posterior import Weighting, posterior_mean
from xlsim.estimators.gridless.waves.band import Band
from xlsim.estimators.gridless.waves.fitting import Fit, refine
from xlsim.estimators.gridless.waves.inner_products import as_rows, synthesis
from xlsim.estimators.gridless.waves.view import BAND, RX, TX, View, along
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.search.precision import squared_magnitude

# Single precision resolves a remainder down to about this share of its own power.
SINGLE_FLOOR = 1e-8
# Beyond this many subcarriers a profile over delay takes too long, and the dense part stays flat.
MOST_SUBCARRIERS = 1024
# A single cluster is worked out exactly for up to this many measurements, and gains up to this SNR.
MOST_EXACT, NEAR_NOISE = 64, 30.0
# Where cells take under this share of the data, a white part under this share of the noise is mostly still being
# learned away. So much of it is real.
FEW_CELLS, LINGERING, LINGERING_REAL = 0.1, 0.2, 0.4
# Nats that a white part must gain where noise or paths could do without it.
WHITE_PRICE = 3.0
# Powers learned from the same data make the posterior too sure: by a factor for each further axis of the grid, over a
# power of the share of H that is left free.
OVERCONFIDENCE, OVERCONFIDENCE_POWER = 1.2, 3.3


@dataclass(frozen=True)
class Account:
    """`cost` is the negative logarithm of its evidence, and `price` the part that offsets what chance would gain."""

    cost: float
    price: float
    explain: Callable[[], Explanation]


def _in_basis(dense: Dense, data: Complexes) -> Complexes:
    return dense.into_basis(data).astype(np.complex64, order="C")


class Leftover:
    """What the paths of a `fit` leave, in turned beams, and in units in which single precision holds it."""

    def __init__(
        self,
        grid: Beamspace,
        view: View,
        beams: Eigenbeams,
        measurements: Complexes,
        fit: Fit | None,
        evidence: Evidence,
    ) -> None:
        self._grid, self._view, self._measurements, self.fit, self._evidence = grid, view, measurements, fit, evidence
        self._beams, residual = beams, fit.residual if fit else measurements
        self._unit = max(energy(residual), NOISE_FLOOR * evidence.total) / residual.size
        self._data, gains = self._beams.turned(residual) / math.sqrt(self._unit), self._beams.gains
        self._waves, self._free = self._directions()

        stated = None if evidence.stated_noise is None else evidence.stated_noise / self._unit
        floor = max(SINGLE_FLOOR, evidence.least_noise / self._unit)
        # The beams' colour can show a stated noise to be wrong, unless fitted gain errors have made that colour.
        shape = view.shape if stated and not any(view.shared[:BAND]) else None
        price = WHITE_PRICE if fit or stated is None else 0
        self._flat = flat_profile(gains, self._data, stated, floor, price, shape)
        self._floor = floor if stated is None or self._flat.noise != max(stated, floor) else 0.0
        self._delays: Reals = np.zeros(1)
        self._cell_delays: Reals = self._delays
        if view.shape[BAND] > 1:
            band = view.space.band
            strongest = strongest_delay(band, self._data * self._response(band).conj())
            self._delays, self._cell_delays = (
                band.delays(count, strongest) for count in (2 * round(band.cells), grid.delays)
            )

    @cached_property
    def _dense(self) -> Dense:
        """Flat, or with a profile over delay if that pays."""
        if not 1 < self._view.shape[BAND] <= MOST_SUBCARRIERS:
            return self._flat
        gains = self._beams.gains
        shaped = delay_profile(self._flat, gains, self._data, self._ramps(self._view.space.band), self._floor)
        return min(self._flat, shaped, key=lambda dense: dense.cost(gains, self._data))

    @cached_property
    def dense(self) -> Account:
        """With dense multipath alone."""
        dense, variances = self._dense, self._dense.variances(self._beams.gains)
        data, free = _in_basis(dense, self._data), _in_basis(dense, self._free)
        cost = float(np.vdot(data, Weighting(variances, free)(data)).real + np.log(variances).sum()) + dense.price
        return self._account(Remainder(dense, cost))

    @cached_property
    def clustered(self) -> Account | None:
        """With clusters too, if any show."""
        if not self._grid.axes:
            return None
        data = _in_basis(self._flat, self._data)
        learned = learn_clusters(self._grid, self._cells, self._beams.gains, self._flat, data, self._free, self._floor)
        return self._account(learned) if learned else None

    @cached_property
    def one_cluster(self) -> Account | None:
        """With a single cluster in place of the paths and the dense part, on a small line near a known noise."""
        axes, evidence = self._grid.axes, self._evidence
        is_short_line = len(axes) == 1 and axes[0].owner != BAND and len(axes[0].distances) <= SHORT_AXIS
        is_near_noise = evidence.excess(evidence.total, deviations=2) > 0 and self._flat.noise * NEAR_NOISE > 1
        if self._floor or evidence.size > MOST_EXACT or not (is_short_line and is_near_noise):
            return None
        units = np.eye(self._data.size, dtype=np.complex64)
        seen = np.array([self._cells.adjoint(unit) for unit in units], complex).conj()
        cost, mean, error = one_cluster(axes[0], seen, self._data.ravel(), self._flat.noise)
        channel = math.sqrt(self._unit) * self._grid.at_antennas(mean, np.ones(0, complex))
        result = Explanation(self._view, channel, self._unit * error * channel.size)
        return Account(cost + self._data.size * math.log(self._unit), 0.0, lambda: result)

    @cached_property
    def _cells(self) -> CellMap:
        ramps = self._response(self._view.space.band)[:, None] * self._view.space.band.ramps(self._cell_delays)
        return cell_map(self._grid, self._beams, ramps.astype(np.complex64))

    def _explanation(self, remainder: Remainder) -> Explanation:
        view, fit, gains, noise = self._view, self.fit, np.zeros(0, complex), remainder.dense.noise * self._unit
        error, data, levels = self._error(remainder), self._data, np.zeros(0)
        if fit:
            # The seen part of a path's error is the noise's alone, since the remainder makes up for the rest.
            levels = fit.energies / self._strengths(remainder)
            error += float((noise + (view.unseen - 1) * levels) @ [soaked_noise(wave) for wave in fit.waves])
            error += sum(profile.error for profile in view.shared if profile) * noise * view.unseen
            # The remainder was learned with the paths free to move. They move now, and then it adapts to them.
            seen = along(RX, view.rx, along(TX, view.tx, self._channel(remainder, data, self._free, view.space.band)))
            fit = refine(Fit(view, self._measurements - view.as_matrix(seen), fit.seen, noise), FINE * noise, 5)
            gains = shrunk_gains(fit)
            data = self._beams.turned(self._measurements - synthesis(fit.seen, gains)) / math.sqrt(self._unit)
        rest = self._channel(remainder, data, self._free[:0], view.space.wanted)
        return Explanation(view, rest if rest.any() else None, error, fit, gains, levels)

    def _account(self, remainder: Remainder) -> Account:
        cost, price = remainder.cost + self._data.size * math.log(self._unit), remainder.price
        if not self.fit and (response := self._view.shared[BAND]):
            cost += response.price
        if self.fit:
            cost += self._evidence.description(self.fit, self._strengths(remainder))
            price += self._evidence.threshold * len(self.fit.seen) + total_soaked(self.fit)
        return Account(cost, price, partial(self._explanation, remainder))

    def _directions(self) -> tuple[Complexes, Complexes]:
        """What each path adds to the data, and what each real parameter does, with unit norm."""
        waves, free = [], []
        for seen, gain in zip(self.fit.seen, self.fit.gains, strict=True) if self.fit else ():
            rows = np.array([self._beams.turned(row).ravel() for row in as_rows(seen)])
            waves.append(rows[0] * (gain / math.sqrt(self._unit)))
            rows *= np.exp(1j * np.angle(gain)) / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30)
            free += [1j * rows[0], *rows]
        shape = -1, *self._data.shape
        return np.array(waves, complex).reshape(shape), np.array(free, np.complex64).reshape(shape)

    def _strengths(self, remainder: Remainder) -> Reals:
        """Each path's energy, in units of what else lies where it does."""
        powers = squared_magnitude(remainder.dense.into_basis(self._waves))
        variances = remainder.dense.variances(self._beams.gains)
        if remainder.spread is not None:
            variances = variances + self._beams.gains * remainder.spread.mean()
        return np.asarray((powers / variances).sum(axis=(1, 2)) + 1e-30)

    def _response(self, band: Band) -> Complexes:
        profile = self._view.shared[BAND]
        return band.interpolated(profile.values, self._view.space.band) if profile else np.ones(len(band), complex)

    def _ramps(self, band: Band, count: int | None = None) -> Complexes:
        """Of the dense part's first `count` delays, or all."""
        return self._response(band)[:, None] * band.ramps(self._delays[:count])

    def _channel(self, remainder: Remainder, data: Complexes, free: Complexes, band: Band) -> Complexes:
        """The remainder's posterior mean at the antennas."""
        dense, pilots = remainder.dense, self._view.space.band
        variances, channel = dense.variances(self._beams.gains), np.zeros(1, complex)
        weighting = Weighting(variances, _in_basis(dense, free))
        # Without cells or paths to move, double precision serves a dense part far above the noise.
        weighted = weighting(_in_basis(dense, data)) if len(free) else dense.into_basis(data) / variances
        if remainder.prior and remainder.mean is not None:
            stop = SOLVED, 4 * MOST_STEPS
            mean, left = posterior_mean(
                self._cells, weighting, _in_basis(dense, data), remainder.prior, remainder.mean, stop
            )
            channel = self._grid.at_antennas(mean, band.ramps(self._cell_delays)) * self._response(band)
            weighted = weighting(left)
        wanted = None if band is pilots else self._ramps(band, len(dense.powers))
        channel = channel + self._beams.back_project(dense.mean(weighted, wanted, band.places(pilots)))
        for axis, shape in ((RX, (-1, 1, 1)), (TX, (-1, 1))):
            if profile := self._view.shared[axis]:
                channel *= profile.values.reshape(shape)
        return np.asarray(math.sqrt(self._unit) * channel)

    def _error(self, remainder: Remainder) -> float:
        """The remainder's posterior variance, summed over H."""
        dense, gains, space = remainder.dense, self._beams.gains, self._view.space

        def unknown(levels: Reals) -> tuple[float, Reals]:
            known = gains[:, 0] @ (1 / (dense.noise + gains * levels))
            return float(levels @ np.maximum(self._grid.antennas - levels * known, 0)), known

        if 0 < remainder.freedom < FEW_CELLS * self._data.size and dense.white * gains.mean() < LINGERING * dense.noise:
            dense = replace(dense, white=dense.white * LINGERING_REAL)
        error, known = unknown(dense.levels)
        if remainder.spread is not None:
            with_cells = unknown(dense.white + remainder.spread)[0] / len(remainder.spread)
            free = max(1 - remainder.freedom / self._grid.antennas / len(space.band), 1e-3)
            with_cells *= OVERCONFIDENCE ** (len(self._grid.axes) - 1) / free**OVERCONFIDENCE_POWER
            # Knowing of clusters cannot be worse than not knowing.
            with_cells = min(with_cells, unknown(self._dense.levels)[0] / len(space.band))
            error += (with_cells - error / len(space.band)) * len(space.wanted)
        if space.wanted is not space.band:
            holes = np.delete(self._ramps(space.wanted, len(dense.powers)), space.wanted.places(space.band), 0)
            predicted = squared_magnitude((holes * dense.powers) @ dense.ramps.conj().T) @ known
            whole = self._grid.antennas * (dense.white + squared_magnitude(holes) @ dense.powers)
            error += float(np.maximum(whole - predicted, 0).sum())
        return self._unit * error
