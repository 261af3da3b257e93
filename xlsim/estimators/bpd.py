"""Bilinear pattern detection, after Cui and Dai, arXiv 2212.08401."""

from dataclasses import replace

from xlsim.estimators.p_somp import PolarPursuit, PolarSompOptions
from xlsim.estimators.protocol import Style
from xlsim.physics.polar_grid import Sampling


class BilinearPatternDetection(PolarPursuit[PolarSompOptions]):
    """Cui and Dai's BPD: P-SOMP that follows each path's beam squint across the band.

    At frequency f, a path at (φ, α) shows at (f/f_c)·(φ, α) in the carrier's dictionary. An atom's score is the energy
    along that track, and each subcarrier is fitted with the nearest atoms on the tracks that were picked.
    """

    name = "bpd"
    style = Style("BPD", "#CC6677", "X")

    def sampling(self) -> Sampling:
        system = self.setup.system
        ratios = tuple((system.frequencies_hz / system.carrier_hz).tolist())
        return replace(super().sampling(), curved_far_atom=False, ratios=ratios)
