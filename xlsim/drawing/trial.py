"""Drawing one trial."""

from collections.abc import Sequence
from dataclasses import dataclass

from xlsim.physics.arrays import System
from xlsim.physics.channel import Channel, impaired
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.observation import Observation, observe
from xlsim.physics.pilots import FixedBeams, draw_beams
from xlsim.physics.streams import Purpose, stream
from xlsim.physics.traced import TracedLink
from xlsim.physics.users import draw_user
from xlsim.scenario.plan import Point
from xlsim.scenario.rays.channels import siting
from xlsim.scenario.schema import Scenario

# What a file holds of one trial's channel: its matrix, or its paths.
Stored = Complexes | TracedLink


@dataclass(frozen=True)
class Trial:
    """The true `channel`, and the `observation` that estimators are given."""

    channel: Channel
    observation: Observation


def draw_users(
    settings: Scenario,
    system: System,
    beams: FixedBeams,
    trial: int,
    stored: Sequence[Stored] | None,
    training: bool = False,
) -> list[Trial]:
    """Trial number `trial` of a sweep point, for each user. `stored` is given if channels come from a file."""
    seed, pilots, trial = settings.seed, settings.pilots, settings.first_trial + trial
    # Fixed beams are part of the hardware, so training sees the ones that are scored.
    W, F = draw_beams(system, pilots.law(), beams, seed, *((0, False) if pilots.fixed else (trial, training)))
    users = []
    for user in range(settings.users or 1):
        channel = _channel(settings, system, trial, stored[user] if stored else None, training, user)
        rng = stream(seed, trial, Purpose.NOISE, training, user)
        users.append(Trial(channel, observe(system, channel.H, W, F, noise_variance(settings), rng, pilots.noise)))
    return users


def _channel(
    settings: Scenario, system: System, trial: int, stored: Stored | None, training: bool, user: int
) -> Channel:
    keys = settings.channel
    if stored is not None:
        clean = siting(settings, system).channel(stored, system) if isinstance(stored, TracedLink) else Channel(stored)
        return impaired(clean, keys.calibration.law(), keys.unit_power, settings.seed, trial, training)
    if (law := keys.law()) is None:
        raise ValueError("channels from a file must be read before they are observed")
    return draw_user(system, law, settings.seed, trial, training, user, settings.same_bearing)


def noise_variance(settings: Scenario) -> float:
    return float(10 ** (-settings.snr_db / 10))


def stored_at(point: Point, trial: int, training: bool = False) -> list[Stored] | None:
    """A trial's users take a file's next channels, one each."""
    stack = (point.training_stack if training else None) or point.stack
    return [stack.channel(trial * point.users + user) for user in range(point.users)] if stack else None


def users_at(point: Point, trial: int, training: bool = False) -> list[Trial]:
    return draw_users(point.settings, point.system, point.beams, trial, stored_at(point, trial, training), training)


def draw_at(point: Point, trial: int, training: bool = False) -> Trial:
    """The first user's."""
    return users_at(point, trial, training)[0]
