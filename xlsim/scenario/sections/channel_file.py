"""The channel section's keys for matrices from a file."""

from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator

from xlsim.fields import Settings
from xlsim.matrices.axes import axis_names

Axis = Literal["trial", "rx", "tx", "subcarrier", "complex", "polarisation", "tx_polarisation"]


def _axis_names(value: Any) -> Any:
    is_text = isinstance(value, str | list | tuple) and all(isinstance(name, str) for name in value)
    return axis_names(value, get_args(Axis)) if is_text else value


class ChannelFileSettings(Settings):
    path: (
        Annotated[str, BeforeValidator(lambda path: path.__fspath__() if hasattr(path, "__fspath__") else path)] | None
    ) = None
    """Relative to the scenario. For model file: an .npy, .npz, .mat or HDF5 file. For model rays: such a file with
    Sionna's paths, or a DeepMIMO folder."""
    variable: str = "H"
    """For model file: the variable that holds the matrices."""
    imaginary: str | None = None
    """For model file: the variable with the imaginary parts, if `variable` holds only the real ones."""
    axes: Annotated[tuple[Axis, ...] | None, BeforeValidator(_axis_names)] = None
    """For model file: the variable's axes in order. Default: told from their sizes."""
    normalise: bool = True
    """For models file and rays: scale each matrix to unit mean entry power, over all subcarriers together."""
    conjugate: bool = False
    """For model file: conjugate the matrices, for files in which a path of length r has the phase exp(+j2πr/λ)."""
    skip_zeros: bool = False
    """For model file: leave out matrices that are all zeros, such as blocked users', and say how many."""
