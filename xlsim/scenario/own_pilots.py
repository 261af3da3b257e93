"""A user's own W and F, from the file that pilots.file names."""

from pathlib import Path

import numpy as np

from xlsim.errors import InputError, SettingError
from xlsim.matrices.reading import ArrayFile
from xlsim.physics.arrays import AntennaArray, System
from xlsim.physics.blocks import Beamformer, block_diagonal, diagonal_blocks, hermitian
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.noise import NoiseModel, noise_covariance
from xlsim.physics.pilots import FixedBeams
from xlsim.scenario.keys import assign
from xlsim.scenario.schema import Scenario

ENDS = {"W": "rx", "F": "tx"}
# Beams whose noise has an eigenvalue below this share of the largest repeat one another, as far as floats can tell.
_DEPENDENT = 1e-12
# Entries that hold less than this share of a matrix's norm are rounding errors, and no connections.
_STRAY = 1e-6


def read_beams(path: Path) -> FixedBeams:
    """A file with one nameless array, such as an .npy file, holds W."""
    with ArrayFile(path) as file:
        names = ["W"] if file.is_single else [name for name in ENDS if file.find(name)]
        if not names:
            raise InputError(f"{path.name} has neither W nor F; it has {', '.join(file.names()[:8]) or 'no variable'}")
        return FixedBeams(**{name: _matrix(file, name) for name in names})


def _matrix(file: ArrayFile, name: str) -> Complexes:
    stored = file.array(name)
    if sum(size > 1 for size in stored.shape) > 2:
        raise InputError(f"{name} has shape {stored.shape}; it must be one matrix of antennas × beams for all trials")
    matrix = np.array(stored.read(), complex)
    matrix = matrix.squeeze() if matrix.ndim > 2 else matrix
    matrix = np.ascontiguousarray(matrix.reshape(-1, 1) if matrix.ndim < 2 else matrix)
    norms = np.linalg.norm(matrix, axis=0)
    if not matrix.size or not np.all(norms < 1e50):
        raise InputError(f"{name} must hold finite numbers, of a size near 1")
    if norms.min() < 1e-50:
        raise InputError(f"beam {norms.argmin()} of {name}, counted from 0, is all zeros; leave it out")
    matrix.flags.writeable = False
    return matrix


def with_beam_counts(settings: Scenario, beams: FixedBeams) -> Scenario:
    """The scenario with the file's numbers of beams, where it states none."""
    stated = before = settings.stated()
    for name, end in ENDS.items():
        matrix, array = getattr(beams, name), getattr(settings.system, end)
        if matrix is not None and len(matrix) == array.antennas and "beams" not in array.model_fields_set:
            stated = assign(stated, ("system", end, "beams"), matrix.shape[1])
    try:
        return settings if stated is before else Scenario(**stated)
    except SettingError as error:
        raise SettingError("pilots.file", f"with the file's number of beams, {error}") from None


def check_beams(beams: FixedBeams, system: System, noise: NoiseModel) -> None:
    for name, end in ENDS.items():
        if (matrix := getattr(beams, name)) is not None:
            _check_wiring(name, matrix, getattr(system, end))
    if beams.W is not None:
        combiner = Beamformer(
            hermitian(diagonal_blocks(beams.W / np.linalg.norm(beams.W, axis=0), system.rx.subarrays))
        )
        values = np.linalg.eigvalsh(noise_covariance(system.rx, combiner, noise))
        if values.min() <= _DEPENDENT * values.max():
            raise InputError(
                f"some beams of W are combinations of others, so under {noise} noise they repeat their measurements; "
                "leave them out, or set pilots.noise: after-combiner"
            )


def _check_wiring(name: str, matrix: Complexes, array: AntennaArray) -> None:
    end, expected = ENDS[name], (array.antennas, array.beams)
    if matrix.shape != expected:
        key, size = ("beams", matrix.shape[1]) if len(matrix) == array.antennas else ("antennas", len(matrix))
        is_turned = len(matrix) != array.antennas == matrix.shape[1]
        advice = "save it with a beam in each column" if is_turned else f"set system.{end}.{key}: {size}"
        raise InputError(f"{name} has shape {matrix.shape}, not ({end} antennas, {end} beams) = {expected}; {advice}")
    outside = matrix - block_diagonal(diagonal_blocks(matrix, array.subarrays))
    if np.linalg.norm(outside) > _STRAY * np.linalg.norm(matrix):
        raise InputError(
            f"{name} is not block diagonal, with the beams of each of the {array.subarrays} subarrays together; "
            f"reorder its columns, or set system.{end}.connection: full"
        )
    if array.layout.is_dual_polarised and np.all(matrix[array.layout.ports].any(axis=1), axis=0).any():
        raise InputError(f"a beam of {name} mixes the two polarisations, which can only be estimated apart")
