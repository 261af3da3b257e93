"""One trial's whitened pilots in the forms that searches need, shared by the stages of one estimator."""

import numpy as np

from xlsim.physics.blocks import Beamformer, hermitian
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.observation import Whitened
from xlsim.search.line.quadratic import QuadraticForms
from xlsim.search.precision import to_single


class Beams:
    """One end's P: `exact`, and rescaled in single precision as `single` and its `adjoint`."""

    def __init__(self, beamformer: Beamformer) -> None:
        self.exact = beamformer
        self.single = Beamformer(np.ascontiguousarray(to_single(beamformer.blocks)))
        self.adjoint = Beamformer(hermitian(self.single.blocks))
        self._lag_sums: dict[bytes, Complexes] = {}

    def gram_lag_sums(self, forms: QuadraticForms) -> Complexes:
        """The lag sums of PᴴP, which give column norms. Grids with the same curvatures share them."""
        key = forms.curvatures.tobytes()
        if key not in self._lag_sums:
            self._lag_sums[key] = forms.lag_sums(self.adjoint.blocks, self.single.blocks)
        return self._lag_sums[key]


class Sounding:
    """A whitened observation with both ends' `Beams`."""

    def __init__(self, whitened: Whitened) -> None:
        self.whitened = whitened
        self.rx, self.tx = Beams(whitened.rx), Beams(whitened.tx)
