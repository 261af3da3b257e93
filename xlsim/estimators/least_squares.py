"""Least squares, with no model at all and with the true paths."""

from collections.abc import Callable

import numpy as np

from xlsim.estimators.protocol import Estimate, Method, NoOptions, Style, true_geometry
from xlsim.physics.blocks import Beamformer, back_project, hermitian
from xlsim.physics.channel import Channel, path_responses
from xlsim.physics.observation import Observation, whiten
from xlsim.physics.paths import los_matrix


class LeastSquares(Method[NoOptions]):
    """The minimum-norm solution of Y = WᴴHF."""

    name = "ls"
    style = Style("Least squares", "#999999", "+")
    wideband = True

    def prepare(self) -> Callable[[Observation], Estimate]:
        def estimate(obs: Observation) -> Estimate:
            whitened = whiten(obs)
            # Under shared noise the whitened combiner has orthonormal rows, and needs no inverting.
            rx = whitened.rx if obs.noise == "shared" else _inverse_adjoint(whitened.rx)
            return Estimate(back_project(rx, whitened.Y, _inverse_adjoint(whitened.tx)))

        return estimate

    def operations(self) -> float:
        rx, tx = self.setup.system.rx, self.setup.system.tx
        return rx.antennas * tx.beams * (rx.beams + tx.antennas)


def _inverse_adjoint(beamformer: Beamformer) -> Beamformer:
    """The adjoint of the pseudo-inverse."""
    blocks = beamformer.blocks
    if blocks.shape[1] <= blocks.shape[2]:
        return Beamformer(np.linalg.solve(blocks @ hermitian(blocks), blocks))
    return Beamformer(hermitian(np.linalg.pinv(blocks)))


class GenieLeastSquares(Method[NoOptions]):
    """Least squares for the gains of the true paths."""

    name = "genie-ls"
    style = Style("Genie-aided LS", "#555555", "x")
    role = "genie"
    needs_geometry = True

    def prepare(self) -> Callable[[Observation, Channel], Estimate]:
        def estimate(obs: Observation, truth: Channel) -> Estimate:
            geometry, whitened = true_geometry(truth), whiten(obs)
            receive, transmit = path_responses(obs.system, [path for path in geometry.scatterers if path.gain])
            left, right = whitened.rx.to_beams(receive), whitened.tx.to_beams(transmit)
            los = los_matrix(obs.system, geometry.placement, geometry.model) * (geometry.los_gain != 0)
            scattered = (left[:, None, :] * right.conj()).reshape(obs.Y.size, -1)
            design = np.column_stack([whitened.project(los).ravel(), scattered])
            gains = np.linalg.lstsq(design, whitened.Y.ravel())[0]
            return Estimate(gains[0] * los + (receive * gains[1:]) @ hermitian(transmit))

        return estimate

    def operations(self) -> float:
        return (self.setup.assumed_paths + 1) ** 2 * self.setup.system.rx.beams * self.setup.system.tx.beams

    def memory_bytes(self) -> float:
        return 48.0 * (self.setup.assumed_paths + 1) * self.setup.system.rx.beams * self.setup.system.tx.beams
