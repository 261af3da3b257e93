"""What every estimation method provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Generic, Literal, NamedTuple, TypeVar

from xlsim.errors import InputError
from xlsim.fields import Settings
from xlsim.physics.arrays import System
from xlsim.physics.channel import Channel, ChannelLaw, Geometry
from xlsim.physics.layouts import Position
from xlsim.physics.ndarrays import Complexes
from xlsim.physics.observation import Observation
from xlsim.physics.paths import Path
from xlsim.physics.pilots import FixedBeams
from xlsim.physics.traced_channels import TrainingLinks

Role = Literal["estimator", "genie", "bound"]
OptionsT = TypeVar("OptionsT", bound=Settings)


@dataclass(frozen=True)
class Estimate:
    """An estimated channel.

    Attributes:
        H: Shape (rx antennas, tx antennas), after a subcarrier axis if there are several.
        paths: The paths behind H, for methods that find paths.
        predicted_nmse: The method's own forecast of its linear NMSE; NaN if it makes none.
        path_share, remainder_share: The shares of H's power in the listed paths, and in all else; NaN if not known.
        limit_reached: Whether a limit on the work ended the search early.
        remainder: The part of H that is not in the listed paths; None if there is none, or it is not known.
        position_m: The transmitter's centre as (x, y, z) from the receiver's; None to offer the first path's position.
    """

    H: Complexes
    paths: tuple[Path, ...] = ()
    predicted_nmse: float = math.nan
    path_share: float = math.nan
    remainder_share: float = math.nan
    limit_reached: bool = False
    remainder: Complexes | None = field(default=None, repr=False)
    position_m: Position | None = None


def offered_position(estimate: Estimate) -> Position | None:
    """The method's answer to where the transmitter is. The truth has no say in which path that is."""
    return estimate.position_m or (getattr(estimate.paths[0], "position_m", None) if estimate.paths else None)


class Bound(NamedTuple):
    """The least NMSE, and the least rms error of the transmitter's position; NaN if it has none to find."""

    nmse: float
    position_m: float = math.nan


# A prepared method. It returns a checked estimate, and the seconds that it took.
Estimating = Callable[[Observation, Channel | None], tuple[Estimate, float]]


@dataclass(frozen=True)
class Setup:
    """What a method may know before any trial.

    Attributes:
        system: The carrier and the arrays.
        assumed_paths: The number of scattered paths that on-grid methods look for by default.
        law: What channels are drawn from, for a method that `learns`; None for any other, and for channels from a file.
        traced_paths: The most paths that a link of a ray list has, likewise; 0 for any other channels.
        beams: W and F, each where it is the same in every trial.
        links: Those of a ray list that are kept for training, for a method that `learns`.
    """

    system: System
    assumed_paths: int = 3
    law: ChannelLaw | None = None
    traced_paths: int = 0
    beams: FixedBeams = field(default_factory=FixedBeams)
    links: TrainingLinks | None = None

    @property
    def training(self) -> ChannelLaw | TrainingLinks | None:
        """Where channels to learn from come from."""
        return self.law or self.links

    def unlearned(self) -> "Setup":
        """For a method that does not learn."""
        return replace(self, law=None, traced_paths=0, links=None)


@dataclass(frozen=True)
class Style:
    """A method's curve. Colours are from Okabe and Ito's and Paul Tol's colour-blind-safe palettes."""

    title: str
    colour: str
    marker: str


class NoOptions(Settings):
    pass


class Method(ABC, Generic[OptionsT]):
    """A method with validated options, bound to one set-up. The docstring's first line describes it to users.

    Attributes:
        name, style: What scenarios call a built-in method, and how figures draw it.
        role: An "estimator" is called with the observation alone. A "genie" is called with the observation
            and the true channel; so is a "bound", which returns a `Bound` or an NMSE in place of an estimate.
        needs_geometry: Whether the true paths are needed, which channels from a file do not have.
        needs_lines: Whether both arrays must be uniform and linear.
        wideband: Whether it takes all subcarriers at once. Otherwise it is called on each alone, at its frequency.
        models_delay: Whether a `wideband` method takes the observation as it is, in any order and spacing and with
            zeros where there is no pilot, and predicts every subcarrier itself. Any other method is given the pilots'
            subcarriers alone, and its estimate is interpolated.
        splits_band: Whether one that is not `wideband` is given all subcarriers even so, and goes through them itself.
        learns: Whether it is told the channel's law or training links, to learn from channels that are not scored.
        revision: Raised whenever a built-in method's numbers change, so that results files never mix the two.
    """

    name: ClassVar[str]
    style: ClassVar[Style]
    options_model: ClassVar[type[Settings]] = NoOptions
    role: ClassVar[Role] = "estimator"
    needs_geometry: ClassVar[bool] = False
    needs_lines: ClassVar[bool] = False
    wideband: ClassVar[bool] = False
    models_delay: ClassVar[bool] = False
    splits_band: ClassVar[bool] = False
    learns: ClassVar[bool] = False
    revision: ClassVar[int] = 1

    def __init__(self, options: OptionsT, setup: Setup) -> None:
        self.options = options
        self.setup = setup if self.learns else setup.unlearned()

    @abstractmethod
    def prepare(self) -> Callable[..., Estimate | Bound | float]:
        """Do the work that no trial changes, and return the function that handles one trial."""

    def is_trained(self) -> bool:
        """Whether it learns from other channels of the kind that it is scored on."""
        return False

    def check(self) -> None:
        """Raise InputError, without allocating, if the method cannot serve this set-up."""

    def operations(self) -> float | None:
        """Leading-order multiplications per trial, counted as in the paper's Table I; None if there is no formula."""
        return None

    def memory_bytes(self) -> float:
        """A rough upper estimate of the working memory beyond a few channel matrices."""
        return 0.0

    def covered_distance(self) -> float:
        """The nearest source that the grids cover, in metres; zero for no limit."""
        return 0.0


def true_geometry(truth: Channel | None) -> Geometry:
    """The geometry that a method with `needs_geometry` has been promised."""
    if truth is None or truth.geometry is None:
        raise ValueError("this method needs the true paths, and the channel has none")
    return truth.geometry


def refuse_dense(described: ChannelLaw | Geometry | None) -> None:
    """For a genie or a bound that takes the paths to be the whole channel."""
    if described and described.dense:
        raise InputError("it knows only paths, and dense multipath has none; genie-lmmse is the yardstick for it")
