"""Drawing one trial."""

from dataclasses import dataclass

from xlsim.physics.arrays import System
from xlsim.physics.channel import Channel, channel_of, draw_channel, impaired
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.observation import Observation, observe
from xlsim.physics.pilots import draw_pilots
from xlsim.physics.streams import Purpose, stream
from xlsim.physics.traced import Stand, TracedLink, traced_geometry
from xlsim.scenario.plan import Point
from xlsim.scenario.schema import Scenario

# What a file holds of one trial's channel: its matrix, or its paths.
Stored = Complexes | TracedLink


@dataclass(frozen=True)
class Trial:
    """The true `channel`, and the `observation` that estimators are given."""

    channel: Channel
    observation: Observation


def draw(settings: Scenario, system: System, trial: int, stored: Stored | None, training: bool = False) -> Trial:
    """Trial number `trial` of a sweep point. `stored` is given if channels come from a file."""
    seed, law = settings.seed, settings.channel.law()
    if stored is not None:
        clean = _traced(settings, system, stored) if isinstance(stored, TracedLink) else Channel(stored)
        channel = impaired(
            clean, settings.channel.calibration.law(), settings.channel.unit_power, seed, trial, training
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


def _traced(settings: Scenario, system: System, link: TracedLink) -> Channel:
    keys = settings.channel
    rx, tx = (
        Stand.of(array.layout, axes, keys.anchor_of(array.layout, stated.positions))
        for array, axes, stated in (
            (system.rx, keys.rx_axes, settings.system.rx),
            (system.tx, keys.tx_axes, settings.system.tx),
        )
    )
    geometry = traced_geometry(link.reversed() if keys.reverse else link, system, rx, tx)
    return channel_of(geometry, keys.normalise)


def noise_variance(settings: Scenario) -> float:
    return float(10 ** (-settings.snr_db / 10))


def draw_at(point: Point, trial: int, training: bool = False) -> Trial:
    stack = (point.training_stack if training else None) or point.stack
    return draw(point.settings, point.system, trial, stack.channel(trial) if stack else None, training)
