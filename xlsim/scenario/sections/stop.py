"""The stop section."""

from typing import Annotated

from pydantic import Field

from xlsim.fields import Count, Decibels, Settings


class StopSettings(Settings):
    within_db: Annotated[Decibels, Field(gt=0, le=100)] | None = None
    """End a sweep point once every 95% interval is within this many dB of its mean."""
    min_trials: Annotated[Count, Field(ge=2)] = 30
    """Trials to run before the first look."""
