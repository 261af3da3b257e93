"""The channel section's clusters, shadowing and calibration."""

from typing import Annotated, Any

from pydantic import Field

from xlsim.fields import Count, Decibels, Degrees, Number, Settings, ShareSpan
from xlsim.physics.laws import CalibrationLaw, ClusterLaw, ShadowLaw

MOST_RAYS = 1000

RmsDegrees = Annotated[Degrees, Field(ge=0)]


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


class CalibrationSettings(Settings):
    """Every antenna's errors, which the true channel includes."""

    gain_db: Annotated[Decibels, Field(ge=0, le=20)] = 0.0
    """The rms gain error."""
    phase_deg: RmsDegrees = 0.0
    """The rms phase error."""

    def law(self) -> CalibrationLaw | None:
        return CalibrationLaw(self.gain_db, self.phase_deg) if self.gain_db or self.phase_deg else None
