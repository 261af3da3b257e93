"""Plain dense NumPy versions of the wideband baselines: what a capable user would write.

They are vectorised, in complex128, use the Kronecker structure of the two ends and cache their array dictionaries. The
benchmarks time xlsim against them, and the tests check that it gives their estimates. They share none of its code.
"""

import numpy as np
from scipy.linalg import solve_triangular

from benchmarks.plain import somp, unit_columns


def whiten(obs):
    """L⁻¹Y with a subcarrier axis, L⁻¹Wᴴ and Fᵀ. A path is b_r·b_tᵀ, and is seen as (L⁻¹Wᴴ·b_r)(Fᵀ·b_t)ᵀ."""
    Y, combiner, rx = obs.Y.reshape(-1, *obs.Y.shape[-2:]), obs.W.conj().T, obs.system.rx
    if obs.noise == "after-combiner":
        return Y, combiner, obs.F.T
    covariance = combiner @ obs.W
    if obs.noise == "per-slot":
        beams = np.arange(rx.beams)
        slots = beams // rx.rf_chains if rx.connection == "full" else beams % rx.subarray_beams
        covariance *= slots[:, None] == slots
    whitener = solve_triangular(np.linalg.cholesky(covariance), np.eye(rx.beams), lower=True)
    return whitener @ Y, whitener @ combiner, obs.F.T


def axis_grid(offsets, wavelength, beta, min_distance, all_lobes):
    """The cell and the ring of each atom along one axis, and the steps in direction and in curvature."""
    places = np.unique(offsets.round(12))
    if len(places) == 1:
        return np.zeros(1), np.zeros(1), 0.0, 0.0
    gaps = np.diff(places)
    extent = gaps.sum() + gaps.min()
    step, outer = wavelength / (2 * extent), extent**2 / (2 * wavelength * beta**2)
    cells = np.arange(-int(1.00001 / step), int(1.00001 / step) + 1)
    if np.allclose(gaps, gaps[0]) and not all_lobes:
        cells = cells[(-len(places) < cells) & (cells <= len(places))]
    rings, cells = np.meshgrid(np.arange(int(outer / min_distance) + 1), cells, indexing="ij")
    kept = (rings == 0) | (outer * (1 - (cells * step) ** 2) / np.maximum(rings, 1) >= min_distance)
    return cells[kept], rings[kept], step, 1 / (2 * outer)


class PolarDictionary:
    """One end's atoms. `grid` holds each one's cell and ring along x and then along y, shape (4, atoms)."""

    def __init__(self, array, beta=1.2, min_distance=np.inf, for_bpd=False):
        self.array, self.offsets = array, np.pad(array.layout.offsets, ((0, 0), (0, 2)))[:, :2]
        x, y = (axis_grid(each, array.wavelength, beta, min_distance, for_bpd) for each in self.offsets.T)
        self.steps = np.array([*x[2:], *y[2:]])[:, None]
        grid = np.array([*(np.tile(each, len(y[0])) for each in x[:2]), *(each.repeat(len(x[0])) for each in y[:2])])
        self.grid = grid[:, np.hypot(*(self.steps * grid)[::2]) <= 1.00001]
        curved = self.grid.astype(float)
        if array.layout.dimensions == 1 and curved[1].any() and not for_bpd:
            # The far atom is at the Rayleigh distance, which is 4β² times the first ring's.
            curved[1, curved[1] == 0] = 1 / (4 * beta**2)
        self.curved, self.atoms = curved, self.steering(curved)

    def steering(self, grid):
        x, y = self.offsets.T
        return np.exp(-1j * self.array.wavenumber * (np.column_stack([x, x**2, y, y**2]) @ (self.steps * grid)))

    def sources(self, atoms):
        """Direction cosines, shape (2, n), and inverse ranges, which the longer axis gives."""
        terms = (self.steps * self.grid[:, atoms]).reshape(2, 2, -1)
        direction, curvature = terms[np.ptp(self.offsets, axis=0).round(12).argmax()]
        return terms[:, 0], 2 * curvature / np.maximum(1 - direction**2, 1e-12)


def pair_columns(left, right):
    return (left[:, None, :] * right).reshape(-1, left.shape[1])


def channel(system, receive, gains, transmit):
    """From gains of shape (paths, subcarriers)."""
    if len(transmit) == 1:
        return (receive @ (gains * transmit.T)).T.reshape(system.channel_shape)
    return ((receive * gains.T[:, None, :]) @ transmit.T).reshape(system.channel_shape)


class PlainSomp:
    """P-SOMP, or far-field SOMP if `min_distance` is infinite."""

    def __init__(self, system, paths=12, beta=1.2, min_distance=3.0):
        self.system, self.paths = system, paths
        self.rx, self.tx = (PolarDictionary(array, beta, min_distance) for array in (system.rx, system.tx))

    def pick(self, Y, left, right):
        measurements = Y.reshape(len(Y), -1).T
        if right.shape == (1, 1):
            return somp(measurements, unit_columns(left), self.paths), [0] * self.paths
        unit_left, unit_right = unit_columns(left).conj().T, unit_columns(right).conj()
        rows, columns, residual = [], [], Y
        for _ in range(self.paths):
            scores = (np.abs(unit_left @ residual @ unit_right) ** 2).sum(axis=0)
            row, column = divmod(int(scores.argmax()), right.shape[1])
            rows.append(row)
            columns.append(column)
            design = pair_columns(left[:, rows], right[:, columns])
            residual = (measurements - design @ np.linalg.lstsq(design, measurements)[0]).T.reshape(Y.shape)
        return rows, columns

    def __call__(self, obs):
        Y, combiner, precoder = whiten(obs)
        left, right = combiner @ self.rx.atoms, precoder @ self.tx.atoms
        rows, columns = self.pick(Y, left, right)
        gains = np.linalg.lstsq(pair_columns(left[:, rows], right[:, columns]), Y.reshape(len(Y), -1).T)[0]
        return channel(self.system, self.rx.atoms[:, rows], gains, self.tx.atoms[:, columns])


class PlainBpd:
    def __init__(self, system, paths=12, beta=1.2, min_distance=3.0):
        self.system, self.paths = system, paths
        ends = (PolarDictionary(array, beta, min_distance, for_bpd=True) for array in (system.rx, system.tx))
        (self.rx_atoms, self.rx_tracks), (self.tx_atoms, self.tx_tracks) = map(self._follow, ends)

    def _follow(self, dictionary):
        """Every atom that some track visits, and the tracks, shape (subcarriers, candidates)."""
        ratios = self.system.frequencies_hz / self.system.carrier_hz
        nearest = np.rint(ratios[:, None] * dictionary.grid[:, None, :]).reshape(4, -1) + 0.0
        visited, tracks = np.unique(nearest, axis=1, return_inverse=True)
        return dictionary.steering(visited), tracks.reshape(len(ratios), -1)

    def __call__(self, obs):
        Y, combiner, precoder = whiten(obs)
        left, right = combiner @ self.rx_atoms, precoder @ self.tx_atoms
        unit_left, unit_right = unit_columns(left).conj(), unit_columns(right).conj()
        subcarriers, rows, columns, residual = np.arange(len(Y)), [], [], Y
        for _ in range(self.paths):
            if right.shape == (1, 1):
                scores = (np.abs(residual[:, :, 0] @ unit_left) ** 2)[subcarriers[:, None], self.rx_tracks]
            else:
                tracks = subcarriers[:, None, None], self.rx_tracks[:, :, None], self.tx_tracks[:, None, :]
                scores = (np.abs(unit_left.T @ residual @ unit_right) ** 2)[tracks]
            row, column = divmod(int(scores.sum(axis=0).argmax()), self.tx_tracks.shape[1])
            rows.append(row)
            columns.append(column)
            at_rx, at_tx = self.rx_tracks[:, rows], self.tx_tracks[:, columns]
            designs = [pair_columns(left[:, i], right[:, j]) for i, j in zip(at_rx, at_tx, strict=True)]
            gains = np.array([np.linalg.lstsq(each, y.ravel())[0] for each, y in zip(designs, Y, strict=True)])
            residual = Y - (np.array(designs) @ gains[:, :, None]).reshape(Y.shape)
        receive, transmit = self.rx_atoms.T[at_rx].swapaxes(1, 2), self.tx_atoms.T[at_tx]
        return ((receive * gains[:, None, :]) @ transmit).reshape(self.system.channel_shape)


def spherical_waves(array, offsets, directions, inverse_ranges, derivative=None):
    """exp(−jk(r_n − r)), shape (antennas, paths), or its derivative by cosine 0, cosine 1 or the inverse "range"."""
    squares = (offsets**2).sum(axis=1)[:, None]
    growth = 2 * offsets @ directions + squares * inverse_ranges
    stretch = np.sqrt(1 + inverse_ranges * growth)
    excess = growth / (1 + stretch)
    waves = np.exp(-1j * array.wavenumber * excess)
    if derivative is None:
        return waves
    slope = (squares - excess**2) / 2 if derivative == "range" else offsets[:, derivative, None]
    return -1j * array.wavenumber * slope / stretch * waves


class PlainSigw(PlainSomp):
    """The spherical rule. The state has shape (ends, 3, paths): two direction cosines and the inverse range."""

    def __init__(self, system, paths=12, min_paths=6, iterations=20, weak_share=0.005, **dictionary):
        super().__init__(system, paths, **dictionary)
        self.min_paths, self.iterations, self.weak_share = min_paths, iterations, weak_share
        self.ends = self.rx, self.tx
        self.radii = np.array([np.linalg.norm(end.offsets, axis=1).max() for end in self.ends])
        self.nearest = 0.5 / np.maximum(self.radii, 1e-30)[:, None]

    def waves(self, state, side, derivative=None):
        end = self.ends[side]
        if end.array.antennas == 1:
            return np.ones((1, state.shape[2]))
        return spherical_waves(end.array, end.offsets, state[side, :2], state[side, 2], derivative)

    def feasible(self, state):
        directions = state[:, :2] / np.maximum(np.linalg.norm(state[:, :2], axis=1, keepdims=True), 1)
        return np.concatenate([directions, np.clip(state[:, 2:], 0, self.nearest[:, :, None])], axis=1)

    def within_bounds(self, slope, state):
        """The slope without the parts that point across a bound."""
        slope[:, 2] *= np.where(slope[:, 2] > 0, state[:, 2] > 0, state[:, 2] < self.nearest)
        at_edge = (state[:, :2] ** 2).sum(axis=1) > 1 - 1e-12
        slope[:, :2] -= (at_edge * np.minimum((slope * state)[:, :2].sum(axis=1), 0))[:, None] * state[:, :2]
        return slope

    def __call__(self, obs):
        Y, *pilots = whiten(obs)
        measurements, k = Y.reshape(len(Y), -1).T, self.system.wavenumber
        picked = self.pick(Y, pilots[0] @ self.rx.atoms, pilots[1] @ self.tx.atoms)
        state = self.feasible(np.array([np.vstack(end.sources(at)) for end, at in zip(self.ends, picked, strict=True)]))

        def fit(state):
            seen = [pilots[side] @ self.waves(state, side) for side in range(2)]
            design = pair_columns(*seen)
            gains = np.linalg.lstsq(design, measurements)[0]
            residual = measurements - design @ gains
            return np.linalg.norm(residual) ** 2, seen, gains, residual

        def gradient(state, of_range):
            result = np.zeros_like(state)
            for side, end in enumerate(self.ends):
                dimensions = end.array.layout.dimensions
                for row in [2] * (dimensions > 0) if of_range else range(dimensions):
                    moved = list(seen)
                    moved[side] = pilots[side] @ self.waves(state, side, "range" if of_range else row)
                    result[side, row] = -2 * ((residual.conj().T @ pair_columns(*moved)) * gains.T).sum(axis=0).real
            return result

        cost, seen, gains, residual = fit(state)
        for _ in range(self.iterations):
            for of_range in (False, True):
                slope = self.within_bounds(gradient(state, of_range), state)
                edge_phase = k * (self.radii**2 / 2 if of_range else self.radii)[:, None, None] * np.abs(slope)
                step = np.pi / 2 / max(edge_phase.max(), 1e-300)
                for _ in range(12):
                    moved = self.feasible(state - step * slope)
                    tried = fit(moved)
                    if tried[0] < cost - 0.1 * step * np.vdot(slope, slope):
                        state, (cost, seen, gains, residual) = moved, tried
                        break
                    step /= 2
            powers = (np.abs(gains) ** 2).sum(axis=1)
            keep = max(self.min_paths, np.count_nonzero(powers >= self.weak_share * powers.sum()))
            if keep < len(powers):
                state = state[:, :, np.argsort(-powers)[:keep]]
                cost, seen, gains, residual = fit(state)
        return channel(self.system, self.waves(state, 0), gains, self.waves(state, 1))


class PlainReleasedSigw(PlainSomp):
    """The authors' rule. The state has shape (ends, 5, paths): the factors of x, y, x², y² and xy."""

    def __init__(self, system, paths=12, min_paths=6, iterations=20, weak_share=3 / 1024, **dictionary):
        super().__init__(system, paths, **dictionary)
        self.min_paths, self.iterations, self.weak_share = min_paths, iterations, weak_share
        self.ends = self.rx, self.tx
        offsets = (end.offsets.T for end in self.ends)
        self.terms = [-system.wavenumber * np.column_stack([x, y, x * x, y * y, x * y]) for x, y in offsets]

    def __call__(self, obs):
        Y, *pilots = whiten(obs)
        measurements = Y.reshape(len(Y), -1).T
        picked = self.pick(Y, pilots[0] @ self.rx.atoms, pilots[1] @ self.tx.atoms)
        state = np.zeros((2, 5, self.paths))
        for side, (end, at) in enumerate(zip(self.ends, picked, strict=True)):
            state[side, :4] = (end.steps * end.curved[:, at])[[0, 2, 1, 3]]
        total = np.linalg.norm(Y) ** 2

        def fit(state):
            waves = [np.exp(1j * self.terms[side] @ state[side]) for side in range(2)]
            seen = [pilots[side] @ waves[side] for side in range(2)]
            design = pair_columns(*seen)
            gains = np.linalg.lstsq(design, measurements)[0]
            residual = measurements - design @ gains
            return np.linalg.norm(residual) ** 2 / total, waves, seen, gains, residual

        cost, waves, seen, gains, residual = fit(state)
        for _ in range(self.iterations):
            for rows, step, sufficient in (((0, 1), 1, 0.1), ((2, 3, 4), 10, 0.01)):
                slope = np.zeros_like(state)
                for side, row in ((side, row) for side in range(2) for row in rows if self.terms[side][:, row].any()):
                    moved = list(seen)
                    moved[side] = pilots[side] @ (1j * self.terms[side][:, row, None] * waves[side])
                    slope[side, row] = ((residual.conj().T @ pair_columns(*moved)) * gains.T).sum(axis=0).real
                slope *= -2 / total
                while step >= 1e-6:
                    if (tried := fit(state - step * slope))[0] < cost - sufficient * step * np.vdot(slope, slope):
                        state, (cost, waves, seen, gains, residual) = state - step * slope, tried
                        break
                    step /= 2
            if len(gains) > self.min_paths:
                power = (1 - cost) * total / np.prod([np.linalg.norm(each) ** 2 for each in pilots])
                state = state[:, :, (np.abs(gains) ** 2).sum(axis=1) >= self.weak_share * power]
                cost, waves, seen, gains, residual = fit(state)
        return channel(self.system, waves[0], gains, waves[1])
