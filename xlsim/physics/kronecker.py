"""A Kronecker product that is too large to form."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from xlsim.physics.ndarrays import Complexes


class Kronecker(LinearOperator):
    """`np.kron(outer, inner)`, with as much of a matrix's behaviour as greedy solvers use."""

    def __init__(self, outer: Complexes, inner: Complexes) -> None:
        shape = len(outer) * len(inner), outer.shape[1] * inner.shape[1]
        super().__init__(complex, shape)  # type: ignore[call-arg]
        self._outer, self._inner = outer, inner

    def _matmat(self, columns: Any) -> Complexes:
        stack = np.asarray(columns).T.reshape(-1, self._outer.shape[1], self._inner.shape[1])
        return np.array([np.linalg.multi_dot([self._outer, each, self._inner.T]).ravel() for each in stack]).T

    def _transpose(self) -> "Kronecker":
        return Kronecker(self._outer.T, self._inner.T)

    def _adjoint(self) -> "Kronecker":
        return self._transpose().conj()

    def conj(self) -> "Kronecker":
        return Kronecker(self._outer.conj(), self._inner.conj())

    def __getitem__(self, index: tuple[Any, Any]) -> Complexes:
        rows, columns = index
        outer, inner = np.divmod(np.arange(self.shape[1])[columns], self._inner.shape[1])
        return np.asarray(
            (self._outer[:, None, outer] * self._inner[:, inner]).reshape(self.shape[0], *outer.shape)[rows]
        )
