"""The channel section's clusters, shadowing, calibration and dense multipath."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from xlsim.fields import Count, Decibels, Degrees, Number, Settings, ShareSpan, quantity
from xlsim.physics.laws import CalibrationLaw, ClusterLaw, DenseLaw, ShadowLaw

MOST_RAYS = 1000

RmsDegrees = Annotated[Degrees, Field(ge=0)]
_SECONDS = {"s": 1.0, "ms": 1e3, "us": 1e6, "µs": 1e6, "μs": 1e6, "ns": 1e9, "ps": 1e12}


def _short(seconds: float) -> float:
    if seconds > 1e-3:
        raise ValueError(f"{seconds:g} seconds is no delay spread; give its unit, as in 100 ns")
    return seconds


DelaySpread = Annotated[
    float,
    Field(ge=0),
    BeforeValidator(quantity({unit: parts.__rtruediv__ for unit, parts in _SECONDS.items()})),
    AfterValidator(_short),
]


def _stated(settings: Settings) -> dict[str, Any]:
    return {name: value for name, value in settings if value is not None}


class ClusterSettings(Settings):
    """Setting either key makes each scatterer a cluster of rays."""

    rays: Annotated[Count, Field(ge=1, le=MOST_RAYS)] | None = None
    """Rays in each cluster. Default: 20."""
    spread_deg: RmsDegrees | None = None
    """The rms of a ray's Laplacian offset in each angle, at each end. Default: 2."""

    def law(self) -> ClusterLaw | None:
        return ClusterLaw(**stated) if (stated := _stated(self)) else None


class ShadowSettings(Settings):
    """Setting any key lets paths be hidden from part of an array."""

    probability: Annotated[Number, Field(ge=0, le=1)] | None = None
    """That a path is partly hidden, at each end. Default: 0.5."""
    visible: ShareSpan | None = None
    """The share of the array that sees it fully: a number, or a range to draw from. Default: [0.3, 0.8]."""
    roll_off: Annotated[Number, Field(gt=0)] | None = None
    """The power falls to exp(−roll_off) at the farthest antenna; inf for a sharp edge. Default: 13."""

    def law(self) -> ShadowLaw | None:
        return ShadowLaw(**stated) if (stated := _stated(self)) and self.probability != 0 else None


class DenseSettings(Settings):
    """Setting either key adds Gaussian multipath that is white over the antennas."""

    share: Annotated[Number, Field(ge=0, le=1)] | None = None
    """Its share of the channel's mean power; 1 leaves no paths. Default: 0.25."""
    delay_spread_s: DelaySpread | None = None
    """Its power decays with this time constant from the line of sight's delay; 0 is flat. Default: 20 ns."""

    def law(self) -> DenseLaw | None:
        return DenseLaw(**stated) if (stated := _stated(self)) and self.share != 0 else None


class CalibrationSettings(Settings):
    """Every antenna's errors, which the true channel includes."""

    gain_db: Annotated[Decibels, Field(ge=0, le=20)] = 0.0
    """The rms gain error."""
    phase_deg: RmsDegrees = 0.0
    """The rms phase error."""

    def law(self) -> CalibrationLaw | None:
        return CalibrationLaw(self.gain_db, self.phase_deg) if self.gain_db or self.phase_deg else None
