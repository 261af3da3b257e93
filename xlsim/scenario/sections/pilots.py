"""The pilots section."""

from typing import Annotated

from pydantic import (
    Field,
)

from xlsim.fields import AnyCase, Count, Settings
from xlsim.physics.pilots import Modulus, PilotLaw


class PilotSettings(Settings):
    phase_bits: Annotated[Count, Field(ge=1, le=32)] | None = None
    """Resolution of the phase shifters. Default: continuous."""
    fixed: bool = False
    """Use the same beams in every trial."""
    modulus: Annotated[Modulus, AnyCase] = "unit-norm"
    """Entries of modulus 1/√N_s, or 1/N_s as printed in the paper."""

    def law(self) -> PilotLaw:
        return PilotLaw(self.phase_bits, self.modulus)
