"""Sparse Bayesian learning in plain dense NumPy, in the manner of plain_baselines.py and with xlsim's thresholds."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import gammainccinv

from benchmarks.plain_baselines import PolarDictionary, pair_columns, whiten


class PlainSbl:
    """For a known noise variance.

    It forms the active cells' columns, as the plain OMP does. With `hadamard` it takes their Gram matrix from the two
    ends' own instead, as xlsim does.
    """

    def __init__(self, system, max_cells=1200, hadamard=False):
        self.system, self.hadamard = system, hadamard
        self.rx, self.tx = PolarDictionary(system.rx), PolarDictionary(system.tx)
        beamwidths = max(1 / (2 * step) if step else 0 for end in (self.rx, self.tx) for step in end.steps[::2, 0])
        parts = int(np.ceil(beamwidths * system.bandwidth_hz / system.carrier_hz / 2))
        self.parts = np.array_split(np.arange(system.subcarriers), np.clip(parts, 1, system.subcarriers))
        self.most = int(np.ceil(max_cells / len(self.parts) ** (1 / 3)))

    def __call__(self, obs):
        Y, combiner, precoder = whiten(obs)
        left, right = combiner @ self.rx.atoms, precoder @ self.tx.atoms
        left_norms, right_norms = np.linalg.norm(left, axis=0), np.linalg.norm(right, axis=0)
        left, right = left / left_norms, right / right_norms
        floor = max(obs.noise_var, 1e-9 * np.mean(np.abs(Y) ** 2))
        H, residual, excess = np.zeros((len(Y), combiner.shape[1], precoder.shape[1]), complex), Y.copy(), 0
        for part in self.parts:
            rows, columns, gains, residual[part], level = self.learn(Y[part], left, right, floor)
            scaled = gains.T[:, None, :] / (left_norms[rows] * right_norms[columns])
            H[part] = (self.rx.atoms[:, rows] * scaled) @ self.tx.atoms[:, columns].T
            excess += (level - obs.noise_var) * len(part) / len(Y)
        if excess > 0:
            (a, U), (b, V) = (np.linalg.eigh(each @ each.conj().T) for each in (combiner, precoder))
            variances = np.outer(a, b) + obs.noise_var * a.mean() * b.mean() / excess
            H += combiner.conj().T @ U @ (U.conj().T @ residual @ V.conj() / variances) @ V.T @ precoder.conj()
        return H.reshape(self.system.channel_shape)

    def beside(self, rows, columns):
        """Which cells touch an active one, shape (rx atoms, tx atoms)."""
        touching = [
            np.abs(end.grid[::2, :, None] - end.grid[::2, None, at]).max(axis=0) <= 1
            for end, at in ((self.rx, rows), (self.tx, columns))
        ]
        return touching[0].astype(np.float32) @ touching[1].T.astype(np.float32) > 0

    def learn(self, Y, left, right, floor):
        count, size = len(Y), Y[0].size
        rows, columns, variances, gains = np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros((0, count))
        residual, level, kept = Y, max(np.mean(np.abs(Y) ** 2), floor), np.zeros(0, bool)
        chances = [0.1 / (left.shape[1] * right.shape[1]), np.exp(-1.5)]
        alone, beside = gammainccinv(count, chances) / count
        adjoint, best, calm, work = left.conj().T, -np.inf, 0, 0
        for _ in range(40):
            rows, columns, variances = rows[kept], columns[kept], variances[kept]
            correlations = (adjoint @ np.hstack(residual)).reshape(len(adjoint), count, -1).swapaxes(
                0, 1
            ) @ right.conj()
            evidence = np.mean(np.abs(correlations) ** 2, axis=0) / level
            evidence[rows, columns] = 0
            needed = np.maximum(np.where(self.beside(rows, columns), beside, alone), 0.1 * evidence.max())
            wanted = np.flatnonzero(evidence > needed)
            room = min(max(32, len(rows)), min(self.most, size) - len(rows))
            new = np.unravel_index(wanted[np.argsort(-evidence.flat[wanted])[:room]], evidence.shape)
            rows, columns = np.r_[rows, new[0]], np.r_[columns, new[1]]
            variances = np.r_[variances, (evidence[new] - 1) * level]
            if not len(rows):
                return rows, columns, np.zeros((0, count)), Y, max(np.mean(np.abs(Y) ** 2), floor)

            u, v, ratios = left[:, rows], right[:, columns], variances / level
            design = None if self.hadamard else pair_columns(u, v)
            gram = (u.conj().T @ u) * (v.conj().T @ v) if self.hadamard else design.conj().T @ design
            factor = cho_factor(gram + np.diag(1 / ratios))
            covariance = cho_solve(factor, np.eye(len(rows)))
            gains = covariance @ (u.conj().T @ Y * v.conj().T).sum(axis=2).T
            residual = Y - (u * gains.T[:, None, :]) @ v.T
            powers, spreads = np.mean(np.abs(gains) ** 2, axis=1), covariance.diagonal().real
            unexplained = np.linalg.norm(residual) ** 2 / count
            log_determinant = 2 * np.log(factor[0].diagonal().real).sum() + np.log(ratios).sum()
            log_evidence = -size * np.log(level) - log_determinant - (unexplained + np.sum(powers / ratios)) / level

            determined = np.maximum(1 - spreads / ratios, 1e-6)
            variances = powers / determined
            kept = (variances > spreads * level) | (determined > 0.3)
            level = max(floor, unexplained / max(size - determined.sum(), 1))
            calm = calm + 1 if log_evidence < best + 0.01 * max(len(rows), 32) else 0
            best, work = max(best, log_evidence), work + len(rows) ** 3
            if calm == 2 or work > 10 * max(self.most, 320) ** 3:
                break
        return rows, columns, gains, residual, level
