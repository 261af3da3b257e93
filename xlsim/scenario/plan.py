"""A scenario resolved and checked: its points, its methods and its channel files. No work starts without one."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from xlsim.errors import InputError, SettingError
from xlsim.estimators.binding import bind
from xlsim.estimators.protocol import Method, Setup
from xlsim.files import find_file
from xlsim.matrices.channel_file import ChannelFile
from xlsim.matrices.channel_stack import ChannelStack, Reading
from xlsim.physics.arrays import System
from xlsim.physics.pilots import FixedBeams, draw_beams
from xlsim.physics.traced_channels import TrainingLinks
from xlsim.plugins.locating import MethodSource, locate
from xlsim.scenario import memory
from xlsim.scenario.at_snr import at_its_snr
from xlsim.scenario.file_link import link_of, on_band_of
from xlsim.scenario.own_pilots import check_beams, read_beams, with_beam_counts
from xlsim.scenario.rays.channels import training_links
from xlsim.scenario.rays.links import RayLinks
from xlsim.scenario.rays.source import RaySource, check_links, on_traced_carrier
from xlsim.scenario.schema import Scenario
from xlsim.scenario.sweep import Coordinate, Sweep, SweptKey, coordinate
from xlsim.scenario.users import check_users


@dataclass(frozen=True)
class Entry:
    """One of the scenario's estimators, at `position` in its list."""

    position: int
    label: str
    source: MethodSource
    kind: type[Method[Any]]


@dataclass(frozen=True)
class Point:
    """One sweep point. `methods` follows the plan's entries.

    Attributes:
        stack: The file's matrices or links that the trials cycle through; None for drawn channels.
        training_stack: Links of the same file that are kept for training, and never scored.
        beams: Those of pilots.file, and fixed ones if a plug-in may ask for them.
        training: The training links as methods get them, if one of the plan's may learn.
    """

    settings: Scenario
    system: System
    methods: dict[str, Method[Any]]
    stack: ChannelStack | RayLinks | None
    training_stack: RayLinks | None = None
    beams: FixedBeams = field(default_factory=FixedBeams)
    training: TrainingLinks | None = None

    @property
    def users(self) -> int:
        return self.settings.users or 1

    @property
    def setup(self) -> Setup:
        traced = self.stack.most_paths if isinstance(self.stack, RayLinks) else 0
        keys = self.settings.channel
        return Setup(self.system, keys.nlos_paths, keys.law(), traced, self.beams, self.training)

    @property
    def has_geometry(self) -> bool:
        """Whether the channels have true paths."""
        return not isinstance(self.stack, ChannelStack)

    @property
    def may_be_located(self) -> bool:
        """Whether a trial can have a true position to score."""
        law = self.settings.channel.law()
        has_direct_path = bool(law.kappa or law.gain_law == "thz-reflection") if law else self.has_geometry
        return has_direct_path and self.system.rx.antennas > 1


@contextmanager
def _under(key: str, preface: str = "") -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        raise SettingError(f"{key}.{error.key}", error.problem) from None
    except InputError as error:
        raise SettingError(key, f"{preface}{error}") from None


def plain_data(settings: dict[str, Any]) -> dict[str, Any]:
    """Settings as JSON holds them: arrays and tuples as lists, and other objects as text."""
    plain: dict[str, Any] = json.loads(json.dumps(settings, default=_plain))
    return plain


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def option_values(method: Method[Any]) -> dict[str, Any]:
    """Every option of a method as plain data, defaults included."""
    return plain_data(method.options.model_dump(by_alias=True))


class Plan:
    """Loads the scenario's plug-ins and opens its channel files; use it in a `with` block.

    Args:
        with_estimators: False to resolve only what draws channels.

    Attributes:
        axes: The labels of each swept key's values.
        skipped: Why default estimators that cannot serve this scenario were left out.
        remarks: Where a channel file overruled the scenario.
        pilot_files: Each value of pilots.file, with the file that was found and its beams.
    """

    def __init__(self, scenario: Scenario, with_estimators: bool = True) -> None:
        self.scenario = scenario
        self.skipped: list[str] = []
        self._sources: list[MethodSource] = []
        self.remarks: list[str] = []
        self._files: dict[tuple[Path, str, str | None], ChannelFile] = {}
        self._bound: dict[tuple[str, str, Setup, bool], Method[Any]] = {}
        self._stacks: dict[tuple[Any, ...], ChannelStack] = {}
        self.pilot_files: dict[str, tuple[Path, FixedBeams]] = {}
        self._beams: dict[tuple[Any, ...], FixedBeams] = {}
        self._rays = RaySource(scenario._origins.folders)
        try:
            with scenario._origins.located():
                self.sweep = Sweep(scenario)
                self.entries = [self._entry(index) for index in range(len(scenario.estimators) * with_estimators)]
                self.points: list[Point] = []
                for index in self.sweep.indices():
                    self.points.append(self._point(index))
                self.axes = {swept.key: self._coordinates(at, swept) for at, swept in enumerate(self.sweep.keys)}
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for file in self._files.values():
            file.close()
        for source in self._sources:
            source.release()

    @property
    def input_files(self) -> tuple[Path, ...]:
        files = [self.scenario._origins.file, *(path for file in self._files.values() for path in file.array.files)]
        files += [path for file in self._rays.files.values() for path in file.files]
        files += [path for path, _ in self.pilot_files.values()]
        files += [file for entry in self.entries for file in entry.source.files]
        return tuple(file for file in files if file)

    def _entry(self, position: int) -> Entry:
        listed = self.scenario.estimators[position]
        with _under(f"estimators.{position}"):
            source = locate(listed.method, self.scenario._origins.folders)
            self._sources.append(source)
            return Entry(position, listed.name, source, source.load())

    def _point(self, index: tuple[int, ...]) -> Point:
        settings = at_its_snr(self.sweep.point(index))
        with self.sweep.blaming(index):
            point = self._without_methods(self._with_own_beams(settings))
            check_users(point.settings, point.system, point.stack)
            if settings.pilots.file or settings.pilots.fixed:
                point = replace(point, beams=self._fixed_beams(point))
            if point.training_stack and any(entry.kind.learns for entry in self.entries):
                point = replace(point, training=training_links(point.settings, point.system, point.training_stack))
            settings, setup, methods = point.settings, point.setup, point.methods
            for entry in list(self.entries):
                try:
                    methods[entry.label] = self._bind(entry, settings, setup, point.has_geometry)
                except SettingError as error:
                    if (
                        "estimators" in self.scenario.model_fields_set
                        or len(self.entries) == 1
                        or self._is_swept(entry)
                    ):
                        raise
                    self.entries.remove(entry)
                    for earlier in self.points:
                        del earlier.methods[entry.label]
                    self.skipped.append(f"{error.problem}. So {entry.label} is left out of the default estimators")
            memory.check_worker(point.system, settings.pilots.noise, methods.values(), point.users)
        return point

    def _with_own_beams(self, settings: Scenario) -> Scenario:
        if not (name := settings.pilots.file):
            return settings
        if name not in self.pilot_files:
            with _under("pilots.file"):
                path = find_file(name, self.scenario._origins.folders)
                self.pilot_files[name] = path, read_beams(path)
        return with_beam_counts(settings, self.pilot_files[name][1])

    def _fixed_beams(self, point: Point) -> FixedBeams:
        system, pilots, seed = point.system, point.settings.pilots, point.settings.seed
        key = system.rx, system.tx, pilots.law(), pilots.file, pilots.noise, pilots.fixed, seed
        if key not in self._beams:
            beams = self.pilot_files[pilots.file][1] if pilots.file else FixedBeams()
            with _under("pilots.file"):
                check_beams(beams, system, pilots.noise)
            if pilots.fixed and any(entry.source.fingerprint for entry in self.entries):
                memory.check_worker(system, pilots.noise, ())
                beams = FixedBeams(*draw_beams(system, pilots.law(), beams, seed, 0))
            self._beams[key] = beams
        return self._beams[key]

    def _without_methods(self, settings: Scenario) -> Point:
        if settings.channel.model == "file":
            settings = self._on_files_band(settings)
            system = link_of(settings)
            return Point(settings, system, {}, self._stack(settings, system))
        if settings.channel.model != "rays":
            return Point(settings, link_of(settings), {}, None)
        scored, training = self._rays.links(settings)
        settings = on_traced_carrier(scored.file, settings)
        system = link_of(settings)
        for links in filter(None, (scored, training)):
            check_links(links, system)
        return Point(settings, system, {}, scored, training)

    def _is_swept(self, entry: Entry) -> bool:
        return any(place[:2] == ("estimators", entry.position) for swept in self.sweep.keys for place in swept.places)

    def _bind(self, entry: Entry, settings: Scenario, setup: Setup, has_geometry: bool) -> Method[Any]:
        """Points that differ in nothing that a method sees share one `Method`, and so one preparation."""
        options = settings.estimators[entry.position].options
        setup = setup if entry.kind.learns else setup.unlearned()
        # No built-in method prepares for its beams.
        setup = setup if entry.source.fingerprint else replace(setup, beams=FixedBeams())
        key = entry.label, json.dumps(options, default=_plain), setup, has_geometry
        if key not in self._bound:
            with _under(f"estimators.{entry.position}", f"{entry.label} cannot run here: "):
                self._bound[key] = bind(entry.kind, options, setup, has_geometry)
        return self._bound[key]

    def _file(self, settings: Scenario) -> ChannelFile:
        channel = settings.channel
        with _under("channel.path"):
            source = find_file(channel.path or "", self.scenario._origins.folders), channel.variable, channel.imaginary
            if source not in self._files:
                self._files[source] = ChannelFile(*source)
        return self._files[source]

    def _on_files_band(self, settings: Scenario) -> Scenario:
        """A file's own frequencies are used if its matrices have that many subcarriers."""
        file = self._file(settings)
        own = on_band_of(file, settings)
        if own is settings:
            return settings
        try:
            self._unsurveyed(own, link_of(own))
        except SettingError as error:
            try:
                self._unsurveyed(settings, link_of(settings))
            except SettingError:
                raise error from None
            return settings
        if settings.system.bandwidth_hz:
            listed = own.system.build().frequencies_hz / 1e9
            self.remarks.append(
                f"the frequencies_hz of {file.path.name}, {len(listed)} from {listed[0]:.7g} to {listed[-1]:.7g} GHz, "
                "are used in place of the scenario's band, which differs"
            )
        return own

    def _unsurveyed(self, settings: Scenario, system: System) -> ChannelStack:
        channel = settings.channel
        reading = Reading(channel.axes, channel.normalise, channel.conjugate, channel.skip_zeros)
        return ChannelStack(
            self._file(settings), system.subcarriers, system.rx.layout.ports, system.tx.layout.ports, reading
        )

    def _stack(self, settings: Scenario, system: System) -> ChannelStack:
        stack = self._unsurveyed(settings, system)
        key = (
            stack.file,
            stack.reading,
            system.subcarriers,
            system.rx.layout.ports.tobytes(),
            system.tx.layout.ports.tobytes(),
        )
        if key not in self._stacks:
            self._stacks[key] = stack
            with _under("channel.path"):
                stack.survey(settings.trials * (settings.users or 1))
        return self._stacks[key]

    def _coordinates(self, axis: int, swept: SweptKey) -> list[Coordinate]:
        """The swept values as validation read them, so that `10 dB` and `10` are one value."""
        stride = len(self.points)
        for size in self.sweep.shape[: axis + 1]:
            stride //= size
        labels: list[Coordinate] = []
        for point in self.points[: stride * len(swept.values) : stride]:
            place = swept.places[0]
            if place[0] == "estimators":
                method = point.methods[self.scenario.estimators[int(place[1])].name]
                value = option_values(method)[method.options.known_key(str(place[2]))]
            else:
                value = point.settings.model_dump(include={str(place[0])})
                for part in place:
                    value = value[str(part)]
            labels.append(coordinate(value, swept.key))
        if len(set(labels)) < len(labels):
            repeated = next(label for at, label in enumerate(labels) if label in labels[:at])
            raise SettingError(f"sweep.{swept.written}", f"lists {repeated} twice; keep one")
        return labels
