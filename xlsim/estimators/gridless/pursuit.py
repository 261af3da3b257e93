"""The greedy loop: add the strongest remaining path, settle all of them together, stop at the noise."""

import math

import numpy as np

from xlsim.estimators.gridless.detection import CoarseGrid, Detector, false_alarm_threshold
from xlsim.estimators.gridless.factored_waves import SeenWave, Viewpoint, Wave, WaveSpace
from xlsim.estimators.gridless.fitting import Fit, refine
from xlsim.estimators.gridless.growth import central_patches, grown_waves
from xlsim.estimators.gridless.selection import choose_models, penalty, removal_costs, wrapped
from xlsim.estimators.gridless.twins import TWIN_CREDIT, suspected_twin, twin_count
from xlsim.physics.arrays import System
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.observation import Whitened
from xlsim.physics.wave_derivatives import COUPLED

# Double precision resolves misfits down to about this share of the measurements' energy, per measurement.
NOISE_FLOOR = 1e-10
# A peak with this share of the threshold may still pass it once it is refined.
PROMISING = 0.8
# With this many measurements, the residual's level is known well enough to overrule a smaller stated noise.
TRUSTED_MEASUREMENTS = 1024


class GridlessSearch:
    """The part of the search that no trial changes."""

    def __init__(self, system: System, min_distance: float, false_alarm: float, max_paths: int) -> None:
        self.space = WaveSpace(system, min_distance)
        self.grids = CoarseGrid(system.rx, 1, min_distance), CoarseGrid(system.tx, -1, min_distance)
        self.patches = central_patches(self.space, min_distance)
        # Curvature and coupling, being refined too, give noise about three more chances per cell.
        cells = 3 * math.prod(max(grid.scanner.dictionary.size / 2, 1) for grid in self.grids)
        self.threshold = false_alarm_threshold(cells, false_alarm)
        self.max_paths = max(1, min(max_paths, system.rx.beams * system.tx.beams // 4))


class Pursuit:
    """One trial's search."""

    def __init__(self, search: GridlessSearch, whitened: Whitened, noise_var: float | None) -> None:
        self._search, self._measurements, self._stated_noise = search, whitened.Y, noise_var
        self._twin_credit = min(TWIN_CREDIT, search.threshold / 2)
        self._total = energy(whitened.Y)
        self._detector = Detector(*search.grids, whitened.rx, whitened.tx)
        self._view = Viewpoint(search.space, whitened.rx, whitened.tx, 1e-3)

    def _measured_noise(self, misfit: float, paths: int) -> float:
        size = self._measurements.size
        return max(misfit / max(size - 3 * paths, size / 4), NOISE_FLOOR * self._total / size)

    def _noise(self, misfit: float, paths: int) -> float:
        """The level that fits work against: noise, and the paths not yet found."""
        return max(self._measured_noise(misfit, paths), self._stated_noise or 0.0)

    def _detection_noise(self, misfit: float, paths: int) -> float:
        measured = self._measured_noise(misfit, paths)
        if self._stated_noise is None:
            return measured
        return max(self._stated_noise, measured * min(1, self._measurements.size / TRUSTED_MEASUREMENTS))

    def run(self) -> Fit | None:
        """The settled fit, or None if nothing stands out from the noise."""
        best: Fit | None = None
        seen: list[SeenWave] = []
        residual, settled = self._measurements, True
        for _ in range(4 * self._search.max_paths):
            found = self._next_path(residual, seen, settled) if len(seen) < self._search.max_paths else None
            if found is not None:
                seen.append(found.seen[0])
                residual, settled = found.residual(), False
                continue
            if settled:
                twin = suspected_twin(best) if best and len(seen) < self._search.max_paths else None
                if twin is None:
                    break
                seen.append(twin)
            fit = self._settle(seen, energy(residual))
            if fit is None or not self._beats(fit, best):
                break
            best, seen, residual, settled = fit, list(fit.seen), fit.residual(), True
        return best

    def _next_path(self, residual: Complexes, seen: list[SeenWave], settled: bool) -> Fit | None:
        """The strongest remaining path, fitted alone. None if there is none, or if the others must settle first."""
        start, captured = self._detector.peak(residual)
        misfit, threshold = energy(residual), self._search.threshold
        if captured <= PROMISING * threshold * self._detection_noise(misfit - captured, len(seen) + 1):
            return None
        if not settled and any(self._overlap(start, other.terms) for other in seen):
            return None
        noise = self._noise(misfit - captured, len(seen) + 1)
        fit = Fit(self._view, residual, [self._view.see(Wave(COUPLED, np.append(start, 0)))], noise)
        if self._search.patches and captured < misfit / 4 and captured > 2 * threshold * noise:
            grown = grown_waves(self._search.patches, self._view, residual)
            fit = min(fit, *(fit.with_waves([wave]) for wave in grown), key=lambda each: each.cost)
        # A strong path needs only a rough fit for now; a weak one must show its full energy.
        fit = refine(fit, 10 * noise if misfit - fit.cost > 20 * threshold * noise else 0.5 * noise, 20)
        if misfit - fit.cost <= threshold * self._detection_noise(fit.misfit, len(seen) + 1):
            return None
        return fit

    def _overlap(self, start: Reals, terms: Reals) -> bool:
        """Whether a peak lies within a known path's beams at both ends, where it may be that path's misfit."""
        phases = self._search.space.edge_phases
        apart = np.abs(wrapped(start - terms[:4])[::2]) * phases[0:4:2]
        return bool(np.all(apart <= 2 * np.pi + abs(terms[4]) * phases[4]))

    def _settle(self, seen: list[SeenWave], misfit: float) -> Fit | None:
        """Refine the paths together, choose their models and drop those that no longer pay."""
        fit = Fit(self._view, self._measurements, seen, self._noise(misfit, len(seen)))
        fit = self._converge(fit, 1.0)
        fit = self._remodel(fit)
        while True:
            pruned = self._prune(fit)
            if pruned is fit or pruned is None:
                return pruned
            fit = self._remodel(pruned)

    def _converge(self, fit: Fit, enough: float) -> Fit:
        """Refine to `enough` noise variances, following the noise level down as the fit improves."""
        while True:
            noise = self._noise(fit.misfit, len(fit.seen))
            tolerance = min(0.1 * math.sqrt(noise / self._total), 1e-3)
            if tolerance < self._view.tolerance / 2 or not 0.8 < noise / fit.noise < 1.25:
                self._view = Viewpoint(self._view.space, self._view.rx, self._view.tx, tolerance)
                fit = Fit(self._view, self._measurements, [self._view.see(wave) for wave in fit.waves], noise)
            fit = refine(fit, enough * fit.noise, 30)
            if self._noise(fit.misfit, len(fit.seen)) > 0.8 * fit.noise:
                return fit

    def _remodel(self, fit: Fit) -> Fit:
        waves = choose_models(fit)
        if waves is not None:
            remodelled = self._converge(fit.with_waves(waves), 0.1)
            if self._beats(remodelled, fit):
                return remodelled
        return self._converge(fit, 0.1)

    def _prune(self, fit: Fit) -> Fit | None:
        """The fit without one needless path, or the same fit if all are needed."""
        if len(fit.seen) == 1:
            return fit if self._beats(fit, None) else None
        costs = removal_costs(fit)
        for index in np.argsort(costs):
            if costs[index] > 1.5 * self._search.threshold * fit.noise:
                break
            others = [seen for other, seen in enumerate(fit.seen) if other != index]
            reduced = refine(Fit(fit.view, fit.measurements, others, fit.noise), 0.5 * fit.noise, 15)
            if self._beats(reduced, fit):
                return reduced
        return fit

    def _beats(self, fit: Fit, rival: Fit | None) -> bool:
        """Whether `fit` has the lower penalised cost. None stands for no path at all."""
        contenders = [fit] if rival is None else [fit, rival]
        noise = min(self._detection_noise(each.misfit, len(each.seen)) for each in contenders)

        def score(each: Fit | None) -> float:
            if each is None:
                return self._total / noise
            price = penalty(each.waves, self._search.threshold) - self._twin_credit * twin_count(each)
            return each.misfit / noise + (each.cost - each.misfit) / each.noise + price

        return score(fit) < score(rival)
