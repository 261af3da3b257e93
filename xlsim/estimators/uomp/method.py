"""Shi et al.'s three-stage multiple-measurement-vector unified OMP (3S-MMV-UOMP)."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from xlsim import limits
from xlsim.estimators.nlos_stages import GridSize, PolarOptions
from xlsim.estimators.protocol import Estimate, Method, Style
from xlsim.estimators.uomp.coupling import coupling_order
from xlsim.estimators.uomp.pursuit import UnifiedSearch
from xlsim.fields import Count
from xlsim.physics.observation import Observation, whiten
from xlsim.search.line.beams import Sounding


class UompOptions(PolarOptions):
    paths: Annotated[Count, Field(ge=1, le=limits.PATHS)] | None = None
    """Atoms to pick. Default: the scenario's nlos_paths plus one."""
    eta_grid: GridSize = 8
    """Values of η, evenly spaced on [0, 1/min_distance_m]."""
    shortlist: GridSize = 128
    """Atoms per end that the first two stages pass to the third."""


class UnifiedOmp(Method[UompOptions]):
    """Shi et al.'s 3S-MMV-UOMP: OMP whose atoms carry the coupling term."""

    name = "uomp"
    style = Style("3S-MMV-UOMP", "#CC79A7", "v")
    options_model = UompOptions
    needs_lines = True

    def prepare(self) -> Callable[[Observation], Estimate]:
        options, system = self.options, self.setup.system
        couplings = np.linspace(0, 1 / options.min_distance_m, options.eta_grid)
        search = UnifiedSearch(system, *options.scanners(system), couplings, options.shortlist)
        sparsity = options.atoms_to_pick(self.setup, joint=True)
        return lambda obs: Estimate(*search.pursue(Sounding(whiten(obs)), sparsity))

    def operations(self) -> float:
        system = self.setup.system
        rx_atoms, tx_atoms = self.options.polar_sizes(system)
        per_atom = self.options.eta_grid * rx_atoms * tx_atoms * min(system.rx.antennas, system.tx.antennas)
        return self.options.atoms_to_pick(self.setup, joint=True) * per_atom

    def memory_bytes(self) -> float:
        options, system = self.options, self.setup.system
        antennas = max(system.rx.antennas, system.tx.antennas)
        order = min(coupling_order(system, 1 / options.min_distance_m), antennas)
        shortlist = min(options.shortlist, max(options.polar_sizes(system)))
        matrices = options.eta_grid * system.rx.antennas * system.tx.antennas
        matrices += options.atoms_to_pick(self.setup, joint=True) * system.rx.beams * system.tx.beams
        scores = shortlist**2 * options.eta_grid
        beams = max(system.rx.beams, system.tx.beams)
        grams = order * (
            shortlist * (order + beams) + antennas * max(system.rx.subarray_beams, system.tx.subarray_beams)
        )
        return options.polar_bytes(system) + 32.0 * (matrices + scores + grams)

    def covered_distance(self) -> float:
        return self.options.min_distance_m
