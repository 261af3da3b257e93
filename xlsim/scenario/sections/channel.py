"""The channel section."""

from typing import Annotated, Literal

from pydantic import (
    Field,
)

from xlsim import limits
from xlsim.errors import SettingError
from xlsim.fields import AnyCase, Count, DegreeSpan, MetreSpan, PowerRatio
from xlsim.physics.arrays import System, touching_distance
from xlsim.physics.channel import ChannelLaw
from xlsim.scenario.sections.channel_file import ChannelFileSettings


class ChannelSettings(ChannelFileSettings):
    model: Annotated[Literal["nuswm", "uswm", "parabolic", "sopm", "file"], AnyCase] = "nuswm"
    """The line-of-sight model, or file for your own matrices."""
    distance_m: MetreSpan = ChannelLaw.distance_m
    """Between the array centres: a number, or a range to draw from."""
    kappa: PowerRatio = ChannelLaw.kappa
    """Line-of-sight power over scattered power: linear, inf, or with the unit dB."""
    nlos_paths: Annotated[Count, Field(ge=0, le=limits.PATHS)] = ChannelLaw.nlos_paths
    """Scattered paths L; also how many the on-grid methods look for."""
    elevation_deg: DegreeSpan = ChannelLaw.elevation_deg
    """θ_r and θ_t of the line of sight."""
    azimuth_deg: DegreeSpan = ChannelLaw.azimuth_deg
    """φ_r of the line of sight; 0 makes the arrays coplanar."""
    scatterer_angle_deg: DegreeSpan = ChannelLaw.scatterer_angle_deg
    """Scatterers' directions from broadside, at both ends."""
    scatterer_distance_m: MetreSpan = ChannelLaw.scatterer_distance_m
    """Scatterers' distances, at both ends."""

    def law(self) -> ChannelLaw | None:
        """None for channels from a file."""
        if self.model == "file":
            return None
        return ChannelLaw(**{name: getattr(self, name) for name in ChannelLaw.__dataclass_fields__})

    def check(self, system: System) -> None:
        if self.model == "file":
            if not self.path:
                raise SettingError("channel.path", "model: file needs the path of the channel matrices")
            return
        if self.path:
            raise SettingError("channel.path", f"is read only with model: file, and the model is {self.model}")
        if self.kappa < 1e-12 and self.nlos_paths == 0:
            raise SettingError("channel.kappa", "0 with nlos_paths: 0 leaves no path at all; raise one of them")
        reach = touching_distance(system)
        if self.distance_m[0] <= reach:
            raise SettingError(
                "channel.distance_m", f"at {self.distance_m[0]:g} m the arrays could touch; use more than {reach:.3g} m"
            )
