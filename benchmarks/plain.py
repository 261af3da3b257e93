"""Plain dense NumPy versions of the on-grid estimators: what a capable user would write.

They are vectorised, in complex128, use the Kronecker structure and cache their array dictionaries. The benchmarks
time xlsim against them, and the tests check that xlsim picks the same atoms. They share no search code with it.
"""

import itertools

import numpy as np
from scipy.linalg import solve_triangular


def steering(array, directions, curvatures):
    offsets = array.positions[:, None]
    return np.exp(-1j * array.wavenumber * (offsets * directions + offsets**2 * curvatures))


def polar_grid(array, sign, angles, curvatures=7, min_distance=10.0):
    """Directions and curvatures of every atom, curvature-major."""
    directions = (2 * np.arange(angles) + 1) / angles - 1
    return np.tile(directions, curvatures), np.repeat(sign * np.linspace(0, 0.5 / min_distance, curvatures), angles)


def coupling_matrix(system, eta):
    return np.exp(1j * system.wavenumber * eta * np.outer(system.rx.positions, system.tx.positions))


def whiten(obs):
    """L⁻¹Y and L⁻¹Wᴴ."""
    cholesky = np.linalg.cholesky(obs.W.conj().T @ obs.W)
    return solve_triangular(cholesky, obs.Y, lower=True), solve_triangular(cholesky, obs.W.conj().T, lower=True)


def unit_columns(matrix):
    return matrix / np.linalg.norm(matrix, axis=0)


def somp(measurements, sensing, sparsity):
    """Algorithm 2, for unit-norm sensing columns."""
    support, residual, adjoint = [], measurements, sensing.conj().T
    for _ in range(sparsity):
        support.append(int(np.linalg.norm(adjoint @ residual, axis=1).argmax()))
        chosen = sensing[:, support]
        residual = measurements - chosen @ np.linalg.lstsq(chosen, measurements)[0]
    return support


def kronecker_omp(measurements, left, right, sparsity):
    """OMP over all outer products of the columns of `left` and `right`: their indices and gains."""
    unit_left, unit_right = unit_columns(left).conj().T, unit_columns(right)
    rows, columns, gains, residual = [], [], np.zeros(0), measurements
    for _ in range(sparsity):
        row, column = divmod(int(np.abs(unit_left @ residual @ unit_right).argmax()), right.shape[1])
        rows.append(row)
        columns.append(column)
        design = (left[:, None, rows] * right[:, columns].conj()).reshape(-1, len(rows))
        gains = np.linalg.lstsq(design, measurements.ravel())[0]
        residual = measurements - (design @ gains).reshape(measurements.shape)
    return rows, columns, gains


class PlainOmp:
    def __init__(self, system, paths=4):
        self.system, self.paths = system, paths
        self.rx_atoms = steering(system.rx, *polar_grid(system.rx, 1, 2 * system.rx.antennas))
        self.tx_atoms = steering(system.tx, *polar_grid(system.tx, -1, 2 * system.tx.antennas))

    def __call__(self, obs):
        return self.explain(*whiten(obs), obs.F)

    def explain(self, measurements, combiner, F):
        left, right = combiner @ self.rx_atoms, F.conj().T @ self.tx_atoms
        rows, columns, gains = kronecker_omp(measurements, left, right, self.paths)
        return (self.rx_atoms[:, rows] * gains) @ self.tx_atoms[:, columns].conj().T


class PlainSmrOmp(PlainOmp):
    def explain(self, measurements, combiner, F):
        """Algorithm 3."""
        left, right = combiner @ self.rx_atoms, F.conj().T @ self.tx_atoms
        rx_support = np.array(somp(measurements, unit_columns(left), self.paths), int)
        tx_support = np.array(somp(measurements.conj().T, unit_columns(right), self.paths), int)
        rows, columns, gains = kronecker_omp(measurements, left[:, rx_support], right[:, tx_support], self.paths)
        return (self.rx_atoms[:, rx_support[rows]] * gains) @ self.tx_atoms[:, tx_support[columns]].conj().T


class PlainAsagmSmrOmp:
    def __init__(self, system, paths=3, iterations=3):
        self.system, self.iterations = system, iterations
        self.rx_grid = polar_grid(system.rx, 1, 5 * system.rx.antennas)
        self.tx_grid = polar_grid(system.tx, -1, 5 * system.tx.antennas)
        self.rx_atoms, self.tx_atoms = steering(system.rx, *self.rx_grid), steering(system.tx, *self.tx_grid)
        self.nlos = PlainSmrOmp(system, paths)

    def __call__(self, obs):
        measurements, combiner = whiten(obs)
        los = self.line_of_sight(obs, measurements, combiner)
        return los + self.nlos.explain(measurements - combiner @ los @ obs.F, combiner, obs.F)

    @staticmethod
    def _subarray_beams(array, operator, atoms):
        """The unit-norm ā of every atom, for each subarray."""
        rows, columns = np.split(np.arange(array.beams), array.rf_chains), array.subarray_antennas
        spans = [slice(k * columns, (k + 1) * columns) for k in range(array.rf_chains)]
        return [unit_columns(operator[beams, span] @ atoms[span]) for beams, span in zip(rows, spans, strict=True)]

    @staticmethod
    def _half_step(beams, vectors):
        """vectors[k][:, l] is block (k, l) times the other end's beam. Returns one atom per l."""
        gains = sum(np.abs(vector.conj().T @ beam) for beam, vector in zip(beams, vectors, strict=True))
        gains = gains.reshape(len(gains), 7, -1)
        alpha = int(gains.max(axis=2).sum(axis=0).argmax())
        return alpha * gains.shape[2] + gains[:, alpha].argmax(axis=1)

    def line_of_sight(self, obs, measurements, combiner):
        """Algorithm 1."""
        rx, tx = self.system.rx, self.system.tx
        rx_beams = self._subarray_beams(rx, combiner, self.rx_atoms)
        tx_beams = self._subarray_beams(tx, obs.F.conj().T, self.tx_atoms)
        blocks = [np.hsplit(row, tx.rf_chains) for row in np.vsplit(measurements, rx.rf_chains)]
        rows, columns = range(rx.rf_chains), range(tx.rf_chains)
        beams = [[np.linalg.svd(block, full_matrices=False)[2][0].conj() for block in row] for row in blocks]
        previous = None
        for _ in range(self.iterations):
            at_rx = self._half_step(
                rx_beams, [np.stack([blocks[i][j] @ beams[i][j] for j in columns], 1) for i in rows]
            )
            vectors = [np.stack([blocks[i][j].conj().T @ rx_beams[i][:, at_rx[j]] for i in rows], 1) for j in columns]
            at_tx = self._half_step(tx_beams, vectors)
            beams = [[tx_beams[j][:, at_tx[i]] for j in columns] for i in rows]
            if np.array_equal(previous, at_tx):
                break
            previous = at_tx
        design = [[1, 0, -nu] for nu in tx.subarray_centres] + [[0, 1, nu] for nu in rx.subarray_centres]
        xi = np.concatenate([self.rx_grid[0][at_rx], self.tx_grid[0][at_tx]])
        phi_r, phi_t, eta = np.linalg.lstsq(np.array(design), xi)[0]
        receive, transmit = (
            steering(rx, phi_r, self.rx_grid[1][at_rx[0]]),
            steering(tx, phi_t, self.tx_grid[1][at_tx[0]]),
        )
        matrix = receive @ transmit.conj().T * coupling_matrix(self.system, eta)
        observed = obs.W.conj().T @ matrix @ obs.F
        return np.vdot(observed, obs.Y) / np.vdot(observed, observed) * matrix


def spherical_matrix(system, distance, theta_r, theta_t, phi_r):
    """The NUSWM as the paper writes it, with unit gain between the centres."""
    rx, tx = system.rx.positions[:, None], system.tx.positions
    r = np.sqrt(
        (distance + rx * np.sin(theta_r) * np.cos(phi_r) - tx * np.sin(theta_t)) ** 2
        + (rx * np.sin(theta_r) * np.sin(phi_r)) ** 2
        + (rx * np.cos(theta_r) - tx * np.cos(theta_t)) ** 2
    )
    return distance / r * np.exp(-1j * system.wavenumber * (r - distance))


def placement_score(system, measurements, combiner, F, candidate):
    observed = combiner @ spherical_matrix(system, *candidate) @ F
    return abs(np.vdot(observed, measurements)) / np.linalg.norm(observed)


class PlainGeniePeOmp:
    def __init__(self, system, paths=3):
        self.system, self.nlos = system, PlainOmp(system, paths)
        self.axes = [np.linspace(10, 200, 256), *[np.radians(np.linspace(-60, 60, 196))] * 3]

    def __call__(self, obs, truth):
        measurements, combiner = whiten(obs)
        place = truth.geometry.placement
        targets = place.distance, place.rx_elevation, place.tx_elevation, place.rx_azimuth
        near = [axis[np.argsort(np.abs(axis - target))[:5]] for axis, target in zip(self.axes, targets, strict=True)]
        best = max(
            itertools.product(*near), key=lambda c: placement_score(self.system, measurements, combiner, obs.F, c)
        )
        matrix = spherical_matrix(self.system, *best)
        observed = combiner @ matrix @ obs.F
        gain = np.vdot(observed, measurements) / np.vdot(observed, observed)
        return gain * matrix + self.nlos.explain(measurements - gain * observed, combiner, obs.F)
