"""The distributions that channels are drawn from."""

from dataclasses import dataclass
from typing import Literal

from xlsim.physics.arrays import SPEED_OF_LIGHT, System
from xlsim.physics.cdl_tables import PROFILES
from xlsim.physics.layouts import TOLERANCE
from xlsim.physics.wavefronts import LosModel

Span = tuple[float, float]
AngleLaw = Literal["two-angles", "polar", "isotropic"]
GainLaw = Literal["gaussian", "thz-reflection"]
ScattererModel = Literal["auto", "parabolic", "spherical"]


@dataclass(frozen=True)
class ClusterLaw:
    """Each scatterer is `rays` rays, with Laplacian offsets of `spread_deg` rms in each angle."""

    rays: int = 20
    spread_deg: float = 2.0


@dataclass(frozen=True)
class ShadowLaw:
    """With `probability`, only a `visible` share of an array sees a path fully. `roll_off` is the decay beyond it."""

    probability: float = 0.5
    visible: Span = (0.3, 0.8)
    roll_off: float = 13.0


@dataclass(frozen=True)
class CalibrationLaw:
    """The rms of every antenna's Gaussian errors."""

    gain_db: float = 0.0
    phase_deg: float = 0.0


@dataclass(frozen=True)
class DenseLaw:
    """Dense multipath takes this `share` of the paths' mean power, with an exponential profile over delay."""

    share: float = 0.25
    delay_spread_s: float = 20e-9


@dataclass(frozen=True)
class CdlLaw:
    """The scenario's keys of the same names, for 3GPP's clustered delay lines."""

    profile: str = "C"
    delay_spread_s: float = 100e-9
    near_field: str | None = None
    non_stationary: bool = False
    base_station: str = "auto"


@dataclass(frozen=True)
class ChannelLaw:
    """The scenario's channel keys of the same names. Every span is sampled uniformly.

    With `cdl`, its table takes the place of the scatterers' laws: see `cdl.with_profile`.
    """

    model: LosModel = "nuswm"
    distance_m: Span = (10.0, 20.0)
    kappa: float = 4.0
    nlos_paths: int = 3
    elevation_deg: Span = (-60.0, 60.0)
    azimuth_deg: Span = (-60.0, 60.0)
    scatterer_angle_deg: Span = (-60.0, 60.0)
    scatterer_distance_m: Span = (10.0, 200.0)
    roll_deg: Span = (-60.0, 60.0)
    scatterer_azimuth_deg: Span | None = None
    angle_law: AngleLaw = "two-angles"
    gain_law: GainLaw = "gaussian"
    scatterer_model: ScattererModel = "auto"
    unit_power: bool = False
    clusters: ClusterLaw | None = None
    shadowing: ShadowLaw | None = None
    calibration: CalibrationLaw | None = None
    dense: DenseLaw | None = None
    cdl: CdlLaw | None = None

    @property
    def has_scatterers(self) -> bool:
        return self.nlos_paths > 0 and self.kappa < float("inf")

    @property
    def rays(self) -> int:
        """How many scattered rays carry power."""
        return self.has_scatterers * self.nlos_paths * (self.clusters.rays if self.clusters else 1)

    @property
    def longest_path(self) -> float:
        """In metres."""
        if self.cdl:
            latest = float(PROFILES[self.cdl.profile].rows[:, 0].max())
            return self.distance_m[1] + SPEED_OF_LIGHT * self.cdl.delay_spread_s * latest
        return max(self.distance_m[1] * (self.kappa > 0), 2 * self.scatterer_distance_m[1] * self.has_scatterers)

    def scattered_wavefront(self, system: System) -> LosModel:
        """The model of each leg of a scattered path."""
        if self.scatterer_model == "parabolic" or (self.scatterer_model == "auto" and is_papers_kind(system)):
            return "parabolic"
        return "nuswm" if self.model == "nuswm" else "uswm"


def is_papers_kind(system: System) -> bool:
    """Whether the link is narrowband, between half-wavelength lines."""
    return system.subcarriers == 1 and all(
        array.is_uniform_line and abs(2 * array.spacing / array.wavelength - 1) < TOLERANCE
        for array in (system.rx, system.tx)
    )
