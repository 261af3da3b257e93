"""What a ray list adds to a sweep point: its carrier, its links, and warnings about them."""

import os
from pathlib import Path

from xlsim import limits
from xlsim.errors import InputError, SettingError, counted
from xlsim.fields import validated
from xlsim.files import find_file
from xlsim.physics.arrays import System, touching_distance
from xlsim.scenario.rays.files import RayFile, read_rays
from xlsim.scenario.rays.links import RayLinks, select_links
from xlsim.scenario.schema import Scenario
from xlsim.scenario.sections.system import SystemSettings

# A wall's reflection changes quickly with frequency: by −16 dB over 1.3% for a slab of 10 cm at 15 GHz.
FAR_CARRIER = 0.01
# Drawing holds an image's lengths, phases and steps at every pair of antennas.
IMAGE_BYTES = 120


class RaySource:
    """Reads each ray list of a plan once, and selects from it once for all points that choose alike."""

    def __init__(self, folders: tuple[Path, ...]) -> None:
        self._folders = folders
        self.files: dict[tuple[Path, int, int | None], RayFile] = {}
        self._links: dict[tuple[RayFile, bytes], RayLinks] = {}

    def links(self, settings: Scenario) -> tuple[RayLinks, RayLinks | None]:
        """Those to score, and those that are kept for training."""
        channel = settings.channel
        try:
            source = self._find(channel.path or ""), channel.transmitter, channel.receiver_set
            if source not in self.files:
                self.files[source] = read_rays(*source)
            file, found = self.files[source], []
            for receivers in filter(len, channel.chosen_receivers(len(file.rx))):
                if (key := (file, receivers.tobytes())) not in self._links:
                    self._links[key] = select_links(file, receivers)
                found.append(self._links[key])
        except SettingError:
            raise
        except InputError as error:
            raise SettingError("channel.path", str(error)) from None
        return found[0], found[1] if found[1:] else None

    def _find(self, name: str) -> Path:
        for folder in self._folders:
            if os.path.isdir(path := folder / os.path.expanduser(name.replace("\\", "/"))):
                return path.resolve()
        return find_file(name, self._folders)


def on_traced_carrier(file: RayFile, settings: Scenario) -> Scenario:
    """The settings with the file's carrier, unless they state their own, or list frequencies that imply one."""
    stated = settings.system.stated()
    if "carrier_hz" in stated or settings.system.frequencies_hz:
        return settings
    try:
        system = validated(SystemSettings, stated | {"carrier_hz": file.carrier_hz})
    except SettingError as error:
        raise SettingError(f"system.{error.key}", error.problem) from None
    return settings.model_copy(update={"system": system})


def check_links(links: RayLinks, system: System) -> None:
    nearest, reach = int(links.distances.argmin()), touching_distance(system)
    if links.distances[nearest] <= reach:
        raise SettingError(
            "channel.receivers",
            f"receiver {links.receivers[nearest]} is {links.distances[nearest]:.3g} m from the transmitter, where the "
            "arrays could touch; leave it out, or use smaller arrays",
        )
    if (needed := IMAGE_BYTES * links.most_images * system.rx.antennas * system.tx.antennas) > limits.WORKER_BYTES:
        raise SettingError(
            "system",
            f"{links.most_images:,} paths between these arrays would need about {needed / 1e9:.3g} GB of memory, and "
            f"the limit is {limits.WORKER_BYTES / 1e9:g} GB; use fewer antennas, or trace fewer paths",
        )


def _blocked(links: RayLinks, _: System) -> str | None:
    if not links.skipped:
        return None
    chosen = links.skipped + links.count
    return f"skipped {links.skipped:,} of {chosen:,} receivers of {links.file.path.name}, which no path reaches"


def _copies(links: RayLinks, _: System) -> str | None:
    if not links.copies:
        return None
    return f"{links.file.path.name} has {counted(links.copies, 'duplicate path')}; each path is used once"


def _far_carrier(links: RayLinks, system: System) -> str | None:
    traced = links.file.carrier_hz
    if abs(system.carrier_hz - traced) <= FAR_CARRIER * traced:
        return None
    return (
        f"{links.file.path.name} was traced at {traced / 1e9:.7g} GHz, but the scenario's carrier is "
        f"{system.carrier_hz / 1e9:.7g} GHz; the paths keep their traced gains, which may be far off there"
    )


def _other_tracer(links: RayLinks, _: System) -> str | None:
    if not links.file.tracer:
        return None
    return (
        f"{links.file.path.name} is from {links.file.tracer!r:.60}, whose phases are taken to include the carrier's; "
        "only Sionna's traces have been checked"
    )


RAY_CAUTIONS = (_blocked, _copies, _far_carrier, _other_tracer)
