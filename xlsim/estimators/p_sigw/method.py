"""P-SIGW, from Cui and Dai, "Channel Estimation for Extremely Large-Scale MIMO: Far-Field or Near-Field?"."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from xlsim import limits
from xlsim.estimators.lattice_methods import list_paths
from xlsim.estimators.p_sigw.descent import Descent
from xlsim.estimators.p_sigw.parabolic import ParabolicDescent
from xlsim.estimators.p_somp import PolarPursuit, PolarSompOptions
from xlsim.estimators.protocol import Estimate, Style
from xlsim.fields import AnyCase, Count, Number
from xlsim.physics.observation import Observation
from xlsim.search.lattice.band_pursuit import BandSounding, fit_gains

# The authors' threshold is an energy of 3, in a channel whose 256 × 4 entries have unit power.
WEAK_SHARES = {"released": 3 / 1024, "spherical": 0.005}


class SigwOptions(PolarSompOptions):
    rule: Annotated[Literal["released", "spherical"], AnyCase] = "released"
    """The steps of the authors' code, on parabolic waves; or xlsim's, on spherical ones, as in revision 1."""
    iterations: Annotated[Count, Field(ge=0, le=10_000)] = 20
    """Rounds of one gradient step in the directions and one in the inverse ranges."""
    min_paths: Annotated[Count, Field(ge=1, le=limits.PATHS)] = 6
    """Weak paths are dropped while more than this many remain."""
    weak_share: Annotated[Number, Field(ge=0, le=1)] | None = None
    """A path is weak if it has less than this share of the power. Default: 3/1024, or 0.005 for the spherical rule."""


class PolarSigw(PolarPursuit[SigwOptions]):
    """Cui and Dai's P-SIGW: P-SOMP's paths, moved off the grid by gradient steps."""

    name = "p-sigw"
    style = Style("P-SIGW", "#661100", "*")
    options_model = SigwOptions
    revision = 2

    def _start(self, sounding: BandSounding) -> Descent | ParabolicDescent:
        if self.options.rule == "released":
            return ParabolicDescent(sounding, self.pick(sounding))
        picked = zip((sounding.rx.codebook, sounding.tx.codebook), self.pick(sounding), strict=True)
        return Descent(sounding, [codebook.grid.sources(codebook.candidates[at]) for codebook, at in picked])

    def explain(self, sounding: BandSounding, obs: Observation) -> Estimate:
        descent, share = self._start(sounding), self.options.weak_share
        share = WEAK_SHARES[self.options.rule] if share is None else share
        for _ in range(self.options.iterations):
            moved = [descent.step_directions(), descent.step_ranges()]
            dropped = descent.drop_weak(share, self.options.min_paths)
            if not (any(moved) or dropped):
                break
        receive, transmit = descent.atoms()
        gains, channel = fit_gains(sounding, receive, transmit, np.arange(len(receive))[None])
        return Estimate(channel.reshape(obs.system.channel_shape), list_paths(obs.system, gains, *descent.sources()))
