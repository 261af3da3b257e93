"""The channel section."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from xlsim import limits
from xlsim.errors import SettingError
from xlsim.fields import AnyCase, Count, DegreeSpan, MetreSpan, PowerRatio
from xlsim.physics.arrays import System, touching_distance
from xlsim.physics.cdl import with_profile
from xlsim.physics.laws import AngleLaw, CdlLaw, ChannelLaw, GainLaw, ScattererModel
from xlsim.scenario.sections.channel_file import ChannelFileSettings
from xlsim.scenario.sections.field_channels import CdlSettings, RaySettings
from xlsim.scenario.sections.hard_channels import CalibrationSettings, ClusterSettings, DenseSettings, ShadowSettings

# One subcarrier's responses to all rays are held at once, several times over; this many take about 2 GB.
MOST_RAYS_TIMES_ANTENNAS = 25_000_000
# Dense multipath is coloured by the root of a matrix of this order, which takes seconds.
MOST_DENSE_SUBCARRIERS = 2048

_HARD = ("clusters", "shadowing", "calibration", "dense")
_DRAWN = set(ChannelLaw.__dataclass_fields__) - {"cdl"}
# What each model reads beside the keys that all do. The paper's models read `_DRAWN`.
_KEYS = {
    "file": set(ChannelFileSettings.model_fields),
    "rays": {*RaySettings.model_fields, "path", "normalise"},
    "cdl": {*CdlSettings.model_fields, "distance_m", "elevation_deg", "azimuth_deg", "dense"},
}
_NOT_DRAWN = {
    "file": "acts on the paths, and matrices from a file have no paths",
    "rays": "is for drawn paths, and a ray list's are as they were traced",
    "cdl": "is not for model: cdl, which has its own clusters, and non_stationary for its shadows",
}


def other_models_keys(model: str) -> set[str]:
    """The keys that `model` never reads."""
    return (
        _DRAWN.union(*_KEYS.values()) - _KEYS.get(model, _DRAWN) - {"model", "nlos_paths", "unit_power", "calibration"}
    )


class ChannelSettings(RaySettings, CdlSettings, ChannelFileSettings):
    model: Annotated[Literal["nuswm", "uswm", "parabolic", "sopm", "cdl", "rays", "file"], AnyCase] = "nuswm"
    """The line-of-sight model; or cdl for 3GPP's clusters, rays for a ray list, or file for your own matrices."""
    distance_m: MetreSpan = ChannelLaw.distance_m
    """Between the array centres: a number, or a range to draw from."""
    kappa: PowerRatio = ChannelLaw.kappa
    """Line-of-sight power over scattered power: linear, inf, or with the unit dB."""
    nlos_paths: Annotated[Count, Field(ge=0, le=limits.PATHS)] = ChannelLaw.nlos_paths
    """Scattered paths L; also how many the on-grid methods look for."""
    elevation_deg: DegreeSpan = ChannelLaw.elevation_deg
    """θ_r and θ_t of the line of sight. For model cdl: the elevation to which the table is turned at each end."""
    azimuth_deg: DegreeSpan = ChannelLaw.azimuth_deg
    """ϕ_r of the line of sight, and a planar transmitter's ϕ_t; 0 makes linear arrays coplanar.
    For model cdl: the azimuth to which the table is turned at each end."""
    scatterer_angle_deg: DegreeSpan = ChannelLaw.scatterer_angle_deg
    """Scatterers' directions from broadside, at both ends."""
    scatterer_distance_m: MetreSpan | Annotated[Literal["same"], AnyCase] = ChannelLaw.scatterer_distance_m
    """Scatterers' distances, at both ends; same draws them from distance_m."""
    roll_deg: DegreeSpan = ChannelLaw.roll_deg
    """Each planar array's turn about the line of sight."""
    scatterer_azimuth_deg: DegreeSpan | None = ChannelLaw.scatterer_azimuth_deg
    """Scatterers' second angle at a planar array. Default: the range of scatterer_angle_deg."""
    angle_law: Annotated[AngleLaw, AnyCase] = ChannelLaw.angle_law
    """At a planar array: two uniform angles, a uniform angle from the normal (polar), or uniform in solid angle."""
    gain_law: Annotated[GainLaw, AnyCase] = ChannelLaw.gain_law
    """Scatterers' gains: complex Gaussian with the power that kappa leaves, or a rough wall's at 300 GHz."""
    scatterer_model: Annotated[ScattererModel, AnyCase] = ChannelLaw.scatterer_model
    """Scatterers' wavefronts. auto is parabolic between narrowband half-wavelength lines, and otherwise spherical."""
    unit_power: bool = ChannelLaw.unit_power
    """Scale each trial's channel to unit mean entry power, as the last step."""
    clusters: ClusterSettings = ClusterSettings()
    shadowing: ShadowSettings = ShadowSettings()
    calibration: CalibrationSettings = CalibrationSettings()
    dense: DenseSettings = DenseSettings()

    def law(self) -> ChannelLaw | None:
        """None for matrices or rays from a file."""
        if self.model in ("file", "rays"):
            return None
        values = {name: getattr(self, name) for name in _DRAWN - other_models_keys(self.model)}
        values |= {name: values[name].law() for name in _HARD if name in values}
        if self.model == "cdl":
            cdl = CdlLaw(**{name: getattr(self, name) for name in CdlSettings.model_fields})
            return with_profile(ChannelLaw(**values), cdl)
        if self.scatterer_distance_m == "same":
            values["scatterer_distance_m"] = self.distance_m
        return ChannelLaw(**values)

    def unread_keys(self, system: System) -> set[str]:
        """The keys that have no effect on this link, given the others."""
        unread = other_models_keys(self.model) | {name for name in _HARD if not getattr(self, name).law()}
        if self.model in _KEYS:
            return unread
        if self.gain_law == "thz-reflection":
            unread.add("kappa")
        if max(system.rx.layout.dimensions, system.tx.layout.dimensions) < 2:
            unread |= {"roll_deg", "scatterer_azimuth_deg", "angle_law"}
        elif self.angle_law != "two-angles":
            unread |= {"scatterer_azimuth_deg", *["azimuth_deg"] * (system.rx.layout.dimensions != 1)}
        return unread

    def check(self, system: System) -> None:
        for name in sorted(other_models_keys(self.model).intersection(_HARD)):
            if getattr(self, name).law():
                raise SettingError(f"channel.{name}", f"{_NOT_DRAWN[self.model]}; leave it out")
        if (law := self.law()) is None and not self.path:
            needed = "the channel matrices" if self.model == "file" else "Sionna's paths or a DeepMIMO folder"
            raise SettingError("channel.path", f"model: {self.model} needs the path of {needed}")
        if self.model == "file":
            return
        for end, array in (("rx", system.rx), ("tx", system.tx)):
            if array.layout.is_dual_polarised:
                raise SettingError(
                    f"system.{end}.positions",
                    "two ports at one position are two polarisations, which drawn and traced channels do not have; "
                    "list each position once, or use channel.model: file",
                )
        if law is None:
            return
        if self.path:
            raise SettingError("channel.path", f"is read only with model: file or rays, and the model is {self.model}")
        for name, ruling in (
            ("kappa", "gain_law"),
            ("azimuth_deg", "angle_law"),
            ("scatterer_azimuth_deg", "angle_law"),
        ):
            is_overruled = getattr(self, ruling) != getattr(ChannelLaw, ruling) and name in self.unread_keys(system)
            if is_overruled and not law.cdl and getattr(self, name) != getattr(ChannelLaw, name):
                raise SettingError(
                    f"channel.{name}", f"has no effect with {ruling}: {getattr(self, ruling)}; leave one of them out"
                )
        if law.kappa < 1e-12 and law.nlos_paths == 0:
            raise SettingError("channel.kappa", "0 with nlos_paths: 0 leaves no path at all; raise one of them")
        if law.rays * (system.rx.antennas + system.tx.antennas) > MOST_RAYS_TIMES_ANTENNAS:
            raise SettingError(
                "channel.clusters.rays",
                f"{law.rays:,} rays × {system.rx.antennas + system.tx.antennas:,} antennas is over the limit of "
                f"{MOST_RAYS_TIMES_ANTENNAS:,}",
            )
        if law.dense and system.subcarriers > MOST_DENSE_SUBCARRIERS:
            raise SettingError("channel.dense", f"serves up to {MOST_DENSE_SUBCARRIERS} subcarriers; use fewer")
        self._check_distances(system, law)

    def _check_distances(self, system: System, law: ChannelLaw) -> None:
        reach = touching_distance(system)
        if self.distance_m[0] <= reach:
            raise SettingError(
                "channel.distance_m", f"at {self.distance_m[0]:g} m the arrays could touch; use more than {reach:.3g} m"
            )
        if law.cdl:
            return
        radius = max(float(np.linalg.norm(array.coordinates, axis=1).max()) for array in (system.rx, system.tx))
        nearest = law.scatterer_distance_m[0]
        if law.has_scatterers and law.scattered_wavefront(system) != "parabolic" and nearest <= radius:
            raise SettingError(
                "channel.scatterer_distance_m",
                f"at {nearest:g} m a scatterer could touch an array; use more than {radius:.3g} m",
            )
