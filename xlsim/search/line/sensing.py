"""One end's sensing matrix Υ = P·D, with unit-norm columns, never formed."""

import numpy as np

from xlsim.physics.blocks import hermitian
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.search.line.beams import Beams
from xlsim.search.line.dictionary import Dictionary
from xlsim.search.line.quadratic import QuadraticForms
from xlsim.search.precision import reciprocal


class Scanner:
    """A dictionary with its tables: the part of a search that no trial changes."""

    def __init__(self, dictionary: Dictionary) -> None:
        self.dictionary = dictionary
        self.whole_forms = QuadraticForms(dictionary, 1)
        self.subarray_forms = QuadraticForms(dictionary, dictionary.array.subarrays)


class Sensing:
    """A dictionary seen through one trial's pilots. Methods take and give single precision, except `exact_columns`.

    Attributes:
        weights: 1/‖P·a‖ for each atom a, zero for those outside the dictionary; shape (atoms,).
    """

    def __init__(self, scanner: Scanner, beams: Beams) -> None:
        self.dictionary = scanner.dictionary
        self.beams = beams
        self._forms = scanner.whole_forms
        lag_sums = beams.gram_lag_sums(scanner.subarray_forms).sum(axis=0)
        self._squared_weights = reciprocal(scanner.subarray_forms.evaluate(lag_sums).ravel())
        if self.dictionary.allowed is not None:
            self._squared_weights *= self.dictionary.allowed
        self.weights: Reals = np.sqrt(self._squared_weights)

    def exact_columns(self, atoms: Indices) -> Complexes:
        """P·a, not normalised, shape (beams, len(atoms))."""
        return self.beams.exact.to_beams(self.dictionary.atoms(atoms))

    def columns(self, atoms: Indices) -> Complexes:
        """The unit-norm columns υ, shape (beams, len(atoms))."""
        return self.beams.single.to_beams(self.dictionary.search_atoms(atoms)) * self.weights[atoms]

    def column(self, atom: int) -> Complexes:
        """One unit-norm column υ, shape (beams,)."""
        return np.asarray(
            self.beams.single.to_beams(self.dictionary.search_atom(atom)[:, None])[:, 0] * self.weights[atom]
        )

    def correlations(self, vectors: Complexes) -> Complexes:
        """(Pa)ᴴx, up to a fixed phase per atom a, for every row x; from shape (n, beams) to (n, atoms)."""
        return self.dictionary.correlate(self.beams.adjoint.to_beams(vectors.T).T)

    def magnitudes(self, vector: Complexes) -> Reals:
        """|υᴴx| for every column υ, from shape (beams,) to (atoms,)."""
        return np.asarray(np.abs(self.correlations(vector[None])[0]) * self.weights)

    def coordinates(self, vectors: Complexes, atoms: Indices) -> Complexes:
        """υᴴx, up to a fixed phase per atom, from shape (beams, n) to (len(atoms), n). For atoms in their thousands."""
        rows = [self.correlations(vector[None])[0].take(atoms) for vector in vectors.T]
        return np.ascontiguousarray((np.array(rows) * self.weights[atoms]).T)

    def energies(self, matrix: Complexes) -> Reals:
        """‖υᴴ·matrix‖² for every column υ, from shape (beams, n) to (atoms,)."""
        return self.forms(matrix @ hermitian(matrix))

    def forms(self, matrix: Complexes) -> Reals:
        """υᴴ·matrix·υ for every column υ and a Hermitian matrix, from shape (beams, beams) to (atoms,)."""
        adjoint = self.beams.adjoint
        half = hermitian(adjoint.to_beams(matrix)).reshape(len(adjoint.blocks), adjoint.blocks.shape[2], -1)
        return self._forms.evaluate(self._forms.lag_sums(adjoint.blocks, half)).ravel() * self._squared_weights

    def cross_energies(self, vectors: Complexes) -> Reals:
        """Σ_k Re(υᴴx_k·y_kᴴυ) for every column υ. The rows of `vectors` are the x_k and then the y_k."""
        first, second = self.correlations(vectors).reshape(2, -1, len(self.weights))
        products = (first.conj() * second).real
        return np.asarray((products[0] if len(products) == 1 else products.sum(axis=0)) * self._squared_weights)

    def energy_change(self, matrix: Complexes, left: Complexes, right: Complexes) -> Reals:
        """What taking left·rightᴴ out of `matrix` adds to its `energies`, at two correlations per column of `left`."""
        partner = left @ (hermitian(right) @ right) - 2 * (matrix @ right)
        return self.cross_energies(np.concatenate([left.T, partner.T]))


def strongest(energies: Reals, count: int) -> Indices:
    """The atoms with the `count` largest energies, leaving out those with none."""
    atoms = np.argpartition(energies, -count)[-count:] if count < len(energies) else np.arange(len(energies))
    return atoms[energies[atoms] > 0] if energies.any() else atoms[:1]
