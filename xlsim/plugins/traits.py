"""What a plug-in declares about itself, as plain data that can leave its process."""

from dataclasses import dataclass, replace
from typing import Any

from xlsim.estimators.protocol import Method
from xlsim.plugins.options import Signature, options_model


@dataclass(frozen=True)
class Traits:
    """`has_check` is whether only the plug-in's own code can tell if it serves a set-up with given options."""

    summary: str
    signature: Signature
    is_genie: bool = False
    needs_geometry: bool = False
    needs_lines: bool = False
    wideband: bool = False
    has_check: bool = False

    def portable(self) -> "Traits":
        """For another process, which leaves to the host the options whose types it lacks."""
        signature = self.signature.portable()
        return replace(self, signature=signature, has_check=self.has_check or signature != self.signature)


def method_with(traits: Traits) -> Any:
    """A base class for the plug-in's `Method`."""

    class Declared(Method[Any]):
        options_model = options_model(traits.signature)
        role = "genie" if traits.is_genie else "estimator"
        needs_geometry = traits.needs_geometry
        needs_lines = traits.needs_lines
        wideband = models_delay = traits.wideband

    return Declared
