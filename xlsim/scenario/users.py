"""What a scenario with several users needs of its link and its channels."""

from xlsim.errors import SettingError, counted
from xlsim.matrices.channel_stack import ChannelStack
from xlsim.physics.arrays import System
from xlsim.scenario.rays.links import RayLinks
from xlsim.scenario.schema import Scenario


def check_users(settings: Scenario, system: System, stack: ChannelStack | RayLinks | None) -> None:
    users = settings.users
    if settings.same_bearing and not users:
        raise SettingError("same_bearing", "is for several users; set users too")
    if not users:
        return
    if min(system.rx.antennas, system.tx.antennas) > 1:
        raise SettingError("users", "each user has a single antenna of one polarisation; set system.tx: {antennas: 1}")
    if settings.snr_db > 300:
        raise SettingError("users", "the sum rate is infinite without noise; use an snr_db of 300 or less")
    if not stack:
        return
    if settings.same_bearing:
        raise SettingError("same_bearing", "is for drawn channels; a file's users are where the file has them")
    if users > stack.count:
        raise SettingError("users", f"{users} need a channel each, and the file has {counted(stack.count, 'channel')}")
    at_receivers = system.tx if settings.channel.reverse else system.rx
    if isinstance(stack, RayLinks) and users > 1 and at_receivers.antennas > 1:
        raise SettingError(
            "users",
            "the users are the ray list's receivers, and the array is at its transmitter; "
            f"set channel.reverse: {str(not settings.channel.reverse).lower()}",
        )
