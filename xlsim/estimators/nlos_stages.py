"""The scattered-path stages, SMR-OMP and joint OMP, and the polar dictionaries that they search."""

from collections.abc import Callable
from typing import Annotated, Literal

from pydantic import Field

from xlsim import limits
from xlsim.estimators.protocol import Estimate, Setup
from xlsim.estimators.smr_omp import smr_omp
from xlsim.fields import AnyCase, Count, Metres, Number, Settings
from xlsim.physics.arrays import AntennaArray, System
from xlsim.physics.blocks import hermitian
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.paths import Path
from xlsim.physics.positions import curvature_source
from xlsim.search.line.beams import Sounding
from xlsim.search.line.dictionary import (
    Dictionary,
    default_curvature_count,
    default_direction_count,
    ring_count,
    ring_dictionary,
    uniform_dictionary,
)
from xlsim.search.line.omp import Support, joint_omp
from xlsim.search.line.sensing import Scanner, Sensing

GridSize = Annotated[Count, Field(ge=1, le=limits.GRID_AXIS)]
PathCount = Annotated[Count, Field(ge=0, le=limits.PATHS)]

# A stage explains the whitened measurements that it is given, which may be a residual.
Stage = Callable[[Sounding, Complexes], Estimate]


class NearFieldOptions(Settings):
    min_distance_m: Metres = 10.0
    """The nearest source that the grids cover."""


class PolarOptions(NearFieldOptions):
    paths: PathCount | None = None
    """Atoms to pick. Default: the scenario's nlos_paths, plus one without a line-of-sight stage."""
    dictionary: Annotated[Literal["uniform", "rings"], AnyCase] = "uniform"
    """Evenly spaced curvatures, or Cui and Dai's distance rings."""
    angle_grid: GridSize | None = None
    """Directions in each polar dictionary. Default: 2 per antenna."""
    curvature_grid: GridSize | None = None
    """Curvatures in each uniform dictionary. Default: 7, more for very large apertures."""
    beta: Annotated[Number, Field(ge=0.01, le=100)] = 1.2
    """The coherence parameter of the rings."""

    def atoms_to_pick(self, setup: Setup, joint: bool = False) -> int:
        return setup.assumed_paths + joint if self.paths is None else self.paths

    def polar_shape(self, array: AntennaArray) -> tuple[int, int]:
        """How many curvatures and directions one end's dictionary has."""
        if array.antennas == 1:
            return 1, 1
        if self.dictionary == "rings":
            curvatures = ring_count(array, self.beta, self.min_distance_m) + 1
        else:
            curvatures = self.curvature_grid or default_curvature_count(array, self.min_distance_m)
        return curvatures, self.angle_grid or default_direction_count(array, 2)

    def polar_sizes(self, system: System) -> tuple[int, int]:
        """Q_Dr and Q_Dt."""
        rx, tx = self.polar_shape(system.rx), self.polar_shape(system.tx)
        return rx[0] * rx[1], tx[0] * tx[1]

    def polar_bytes(self, system: System) -> float:
        return sum(scan_bytes(array, *self.polar_shape(array)) for array in (system.rx, system.tx))

    def scanners(self, system: System) -> tuple[Scanner, Scanner]:
        return Scanner(self._dictionary(system.rx, 1)), Scanner(self._dictionary(system.tx, -1))

    def _dictionary(self, array: AntennaArray, sign: int) -> Dictionary:
        curvatures, angles = self.polar_shape(array)
        if self.dictionary == "rings" and array.antennas > 1:
            return ring_dictionary(array, sign, angles, self.beta, self.min_distance_m)
        return uniform_dictionary(array, sign, angles, curvatures, self.min_distance_m)


def scan_bytes(array: AntennaArray, curvatures: int, angles: int) -> float:
    """The tables and score arrays of one end's dictionary."""
    return 64.0 * curvatures * (angles + array.antennas * (array.antennas / 32 + 32)) + 40.0 * array.antennas**2


def support_estimate(support: Support, rx: Dictionary, tx: Dictionary) -> Estimate:
    columns = (support.gains, *rx.parameters(support.rx_atoms), *tx.parameters(support.tx_atoms))
    rows, line = zip(*(column.tolist() for column in columns), strict=True), rx.array.layout
    paths = tuple(
        Path(gain, direction, curvature, leaving, bend, position_m=curvature_source(line, direction, curvature))
        for gain, direction, curvature, leaving, bend in rows
    )
    return Estimate((rx.atoms(support.rx_atoms) * support.gains) @ hermitian(tx.atoms(support.tx_atoms)), paths)


def polar_stage(rx: Scanner, tx: Scanner, pursue: Callable[[Complexes, Sensing, Sensing], Support]) -> Stage:
    def stage(sounding: Sounding, measurements: Complexes) -> Estimate:
        support = pursue(measurements, Sensing(rx, sounding.rx), Sensing(tx, sounding.tx))
        return support_estimate(support, rx.dictionary, tx.dictionary)

    return stage


class JointOmpStage(PolarOptions):
    def nlos_stage(self, setup: Setup, joint: bool = False) -> Stage:
        sparsity = self.atoms_to_pick(setup, joint)
        return polar_stage(*self.scanners(setup.system), lambda Y, rx, tx: joint_omp(Y, rx, tx, sparsity))

    def nlos_operations(self, setup: Setup, joint: bool = False) -> float:
        rx_atoms, tx_atoms = self.polar_sizes(setup.system)
        return self.atoms_to_pick(setup, joint) * setup.system.rx.beams * setup.system.tx.beams * rx_atoms * tx_atoms


class SmrOmpStage(PolarOptions):
    rx_paths: PathCount | None = None
    """Atoms that SOMP picks at the receiver. Default: paths."""
    tx_paths: PathCount | None = None
    """Atoms that SOMP picks at the transmitter. Default: paths."""

    def _sparsities(self, setup: Setup) -> tuple[int, int]:
        # SOMP has nothing left to explain once its atoms span all that an end's beams see.
        rx, tx = (self.atoms_to_pick(setup) if given is None else given for given in (self.rx_paths, self.tx_paths))
        rx_atoms, tx_atoms = self.polar_sizes(setup.system)
        rx_rank, tx_rank = (min(array.beams, array.antennas) for array in (setup.system.rx, setup.system.tx))
        return min(rx, rx_rank, rx_atoms), min(tx, tx_rank, tx_atoms)

    def nlos_stage(self, setup: Setup) -> Stage:
        sparsities = self._sparsities(setup)
        return polar_stage(*self.scanners(setup.system), lambda Y, rx, tx: smr_omp(Y, rx, tx, *sparsities))

    def nlos_operations(self, setup: Setup) -> float:
        (rx_paths, tx_paths), (rx_atoms, tx_atoms) = self._sparsities(setup), self.polar_sizes(setup.system)
        return setup.system.rx.beams * setup.system.tx.beams * (rx_paths * rx_atoms + tx_paths * tx_atoms)
