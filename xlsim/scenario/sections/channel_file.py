"""The channel section's keys for matrices from a file."""

from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
)

from xlsim.fields import Settings


def _axis_names(value: Any) -> Any:
    if isinstance(value, list | tuple) and all(isinstance(name, str) for name in value):
        value = " ".join(value)
    if not isinstance(value, str):
        return value
    names = ["trial" if name == "trials" else name for name in value.lower().replace(",", " ").split()]
    if len(set(names)) < len(names) or not names:
        raise ValueError("must name each axis once, as in [rx, tx, trial]")
    return names


class ChannelFileSettings(Settings):
    path: (
        Annotated[str, BeforeValidator(lambda path: path.__fspath__() if hasattr(path, "__fspath__") else path)] | None
    ) = None
    """For model file: an .npy, .npz, .mat or HDF5 file, relative to the scenario."""
    variable: str = "H"
    """For model file: the variable that holds the matrices."""
    axes: Annotated[tuple[Literal["trial", "rx", "tx"], ...] | None, BeforeValidator(_axis_names)] = None
    """For model file: the variable's axes in order. Default: told from their sizes."""
    normalise: bool = True
    """For model file: scale each matrix to unit mean entry power."""
