"""A Kronecker product that is too large to form."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from xlsim.physics.ndarrays import Complexes


class Kronecker(LinearOperator):
    """`np.kron(outer, inner)`, with as much of a matrix's behaviour as greedy solvers use.

    Solvers write `A.conj().T` in every round, so conjugating only sets a flag, and copies no factor.
    """

    def __init__(self, outer: Complexes, inner: Complexes, is_conjugated: bool = False) -> None:
        shape = len(outer) * len(inner), outer.shape[1] * inner.shape[1]
        super().__init__(complex, shape)  # type: ignore[call-arg]
        self._outer, self._inner, self._is_conjugated = outer, inner, is_conjugated

    def _conjugated(self, values: Any) -> Complexes:
        return np.asarray(np.conj(values) if self._is_conjugated else values)

    def _matmat(self, columns: Any) -> Complexes:
        stack = self._conjugated(columns).T.reshape(-1, self._outer.shape[1], self._inner.shape[1])
        return self._conjugated([np.linalg.multi_dot([self._outer, each, self._inner.T]).ravel() for each in stack]).T

    def _transpose(self) -> "Kronecker":
        return Kronecker(self._outer.T, self._inner.T, self._is_conjugated)

    def _adjoint(self) -> "Kronecker":
        return self._transpose().conj()

    def conj(self) -> "Kronecker":
        return Kronecker(self._outer, self._inner, not self._is_conjugated)

    def __getitem__(self, index: tuple[Any, Any]) -> Complexes:
        rows, columns = index
        outer, inner = np.divmod(np.arange(self.shape[1])[columns], self._inner.shape[1])
        return self._conjugated(
            (self._outer[:, None, outer] * self._inner[:, inner]).reshape(self.shape[0], *outer.shape)[rows]
        )
