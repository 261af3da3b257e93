"""P-SIGW, from Cui and Dai, "Channel Estimation for Extremely Large-Scale MIMO: Far-Field or Near-Field?"."""

from typing import Annotated

import numpy as np
from pydantic import Field

from xlsim import limits
from xlsim.estimators.lattice_methods import list_paths
from xlsim.estimators.p_sigw.descent import Descent
from xlsim.estimators.p_somp import PolarPursuit, PolarSompOptions
from xlsim.estimators.protocol import Estimate, Style
from xlsim.fields import Count, Number
from xlsim.physics.observation import Observation
from xlsim.search.lattice.band_pursuit import BandSounding, fit_gains


class SigwOptions(PolarSompOptions):
    iterations: Annotated[Count, Field(ge=0, le=10_000)] = 20
    """Rounds of one gradient step in the directions and one in the inverse ranges."""
    min_paths: Annotated[Count, Field(ge=1, le=limits.PATHS)] = 6
    """Weak paths are dropped while more than this many remain."""
    weak_share: Annotated[Number, Field(ge=0, le=1)] = 0.005
    """A path is weak if it has less than this share of the paths' power."""


class PolarSigw(PolarPursuit[SigwOptions]):
    """Cui and Dai's P-SIGW: P-SOMP's paths, moved off the grid by gradient steps."""

    name = "p-sigw"
    style = Style("P-SIGW", "#661100", "*")
    options_model = SigwOptions

    def explain(self, sounding: BandSounding, obs: Observation) -> Estimate:
        codebooks = sounding.rx.codebook, sounding.tx.codebook
        picked = zip(codebooks, self.pick(sounding), strict=True)
        descent = Descent(sounding, [codebook.grid.sources(codebook.candidates[at]) for codebook, at in picked])
        for _ in range(self.options.iterations):
            moved = [descent.step_directions(), descent.step_ranges()]
            dropped = descent.drop_weak(self.options.weak_share, self.options.min_paths)
            if not (any(moved) or dropped):
                break
        receive, transmit = descent.atoms()
        gains, channel = fit_gains(sounding, receive, transmit, np.arange(len(receive))[None])
        return Estimate(channel.reshape(obs.system.channel_shape), list_paths(obs.system, gains, *descent.sources()))
