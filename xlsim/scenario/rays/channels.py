"""What a scenario's keys make of a ray list's links."""

from xlsim.physics.arrays import System
from xlsim.physics.traced_channels import Siting, TrainingLinks
from xlsim.scenario.rays.links import RayLinks
from xlsim.scenario.schema import Scenario


def siting(settings: Scenario, system: System) -> Siting:
    keys, ends = settings.channel, ((system.rx, settings.system.rx), (system.tx, settings.system.tx))
    anchors = tuple(tuple(keys.anchor_of(array.layout, stated.positions).tolist()) for array, stated in ends)
    return Siting((keys.rx_axes, keys.tx_axes), anchors, keys.reverse, keys.normalise)


def training_links(settings: Scenario, system: System, links: RayLinks) -> TrainingLinks | None:
    """None if there is only one, which shows no spread."""
    if links.count < 2:
        return None
    keys = settings.channel
    return TrainingLinks(*links.packed, siting(settings, system), keys.calibration.law(), keys.unit_power)
