"""One end's sensing matrix Υ = P·D, with unit-norm columns, never formed."""

import numpy as np

from xlsim.physics.arrays import Complexes, Indices, Reals
from xlsim.physics.blocks import Beamformer, hermitian
from xlsim.search.dictionary import Dictionary
from xlsim.search.precision import reciprocal, single_beamformer
from xlsim.search.quadratic import QuadraticForms


class Scanner:
    """A dictionary with its tables: the part of a search that no trial changes."""

    def __init__(self, dictionary: Dictionary) -> None:
        self.dictionary = dictionary
        self.whole_forms = QuadraticForms(dictionary, 1)
        self.subarray_forms = QuadraticForms(dictionary, dictionary.array.rf_chains)


class Sensing:
    """A dictionary seen through one trial's pilots. Methods take and give single precision, except `exact_columns`.

    Attributes:
        weights: 1/‖P·a‖ for each atom a, zero for those outside the dictionary; shape (atoms,).
    """

    def __init__(self, scanner: Scanner, beamformer: Beamformer) -> None:
        self.dictionary = scanner.dictionary
        self.beamformer = beamformer
        self.single = single_beamformer(beamformer)
        self._forms = scanner.whole_forms
        self._adjoint = Beamformer(hermitian(self.single.blocks))
        self._squared_weights = reciprocal(scanner.subarray_forms(self._adjoint.blocks @ self.single.blocks))
        if self.dictionary.allowed is not None:
            self._squared_weights *= self.dictionary.allowed
        self.weights: Reals = np.sqrt(self._squared_weights)

    def exact_columns(self, atoms: Indices) -> Complexes:
        """P·a, not normalised, shape (beams, len(atoms))."""
        return self.beamformer.to_beams(self.dictionary.atoms(atoms))

    def columns(self, atoms: Indices) -> Complexes:
        """The unit-norm columns υ, shape (beams, len(atoms))."""
        return self.single.to_beams(self.dictionary.search_atoms(atoms)) * self.weights[atoms]

    def correlate(self, vectors: Complexes) -> Complexes:
        """υᴴx for every column υ and each x, from shape (beams, n) to (n, atoms)."""
        return self.dictionary.correlate(self._adjoint.to_beams(vectors).T) * self.weights

    def energies(self, matrix: Complexes) -> Reals:
        """‖υᴴ·matrix‖² for every column υ, from shape (beams, n) to (atoms,)."""
        spread = self._adjoint.to_beams(matrix @ hermitian(matrix))
        return self._forms(self._adjoint.to_beams(hermitian(spread))[None]) * self._squared_weights


def strongest(energies: Reals, count: int) -> Indices:
    """The atoms with the `count` largest energies, leaving out those with none."""
    atoms = np.argpartition(energies, -count)[-count:] if count < len(energies) else np.arange(len(energies))
    return atoms[energies[atoms] > 0] if energies.any() else atoms[:1]
