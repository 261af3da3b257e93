"""Drawing one trial."""

from dataclasses import dataclass

from xlsim.physics.arrays import System
from xlsim.physics.channel import Channel, draw_channel, impaired
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.observation import Observation, observe
from xlsim.physics.pilots import draw_pilots
from xlsim.physics.streams import Purpose, stream
from xlsim.scenario.plan import Point
from xlsim.scenario.schema import Scenario


@dataclass(frozen=True)
class Trial:
    """The true `channel`, and the `observation` that estimators are given."""

    channel: Channel
    observation: Observation


def draw(settings: Scenario, system: System, trial: int, matrix: Complexes | None, training: bool = False) -> Trial:
    """Trial number `trial` of a sweep point. `matrix` is its channel if that comes from a file."""
    seed, law = settings.seed, settings.channel.law()
    if matrix is not None:
        channel = impaired(
            matrix, settings.channel.calibration.law(), settings.channel.unit_power, seed, trial, training
        )
    elif law is not None:
        channel = draw_channel(system, law, seed, trial, training)
    else:
        raise ValueError("channels from a file must be read before they are observed")
    pilots, pilot_trial = settings.pilots.law(), 0 if settings.pilots.fixed else trial
    # Fixed beams are part of the hardware, so training sees the ones that are scored.
    fresh = training and not settings.pilots.fixed
    W = draw_pilots(system.rx, pilots, stream(seed, pilot_trial, Purpose.RX_PILOTS, fresh))
    F = draw_pilots(system.tx, pilots, stream(seed, pilot_trial, Purpose.TX_PILOTS, fresh))
    rng = stream(seed, trial, Purpose.NOISE, training)
    return Trial(channel, observe(system, channel.H, W, F, noise_variance(settings), rng, settings.pilots.noise))


def noise_variance(settings: Scenario) -> float:
    return float(10 ** (-settings.snr_db / 10))


def draw_at(point: Point, trial: int, training: bool = False) -> Trial:
    return draw(point.settings, point.system, trial, point.stack.matrix(trial) if point.stack else None, training)
