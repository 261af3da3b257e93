"""Where each setting came from, so that an error can name the file and line, or the flag."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from xlsim.errors import InputError, SettingError

# Where validation looks for a file that a setting names; empty for the working folder.
SEARCHED_FOLDERS: ContextVar[tuple[Path, ...]] = ContextVar("searched_folders", default=())


@dataclass
class Origins:
    """Takes no part in comparing scenarios.

    Attributes:
        file: The scenario's file, if it has one.
        places: `file:line` or a flag, for each dotted key in lower case.
        remarks: What the user should be told of settings that came from neither.
    """

    file: Path | None = field(default=None, compare=False)
    places: dict[str, str] = field(default_factory=dict, compare=False)
    remarks: list[str] = field(default_factory=list, compare=False)

    @property
    def folders(self) -> tuple[Path, ...]:
        """Where relative paths are looked for: beside the scenario, then in the working folder."""
        return (self.file.resolve().parent, Path.cwd()) if self.file else (Path.cwd(),)

    def set_by(self, key: str, flag: str) -> None:
        key = key.lower()
        self.places = {known: place for known, place in self.places.items() if not known.startswith(f"{key}.")}
        self.places[key] = flag

    def place(self, key: str) -> str | None:
        """The key's own place; for a key left at its default, that of a sibling or a parent."""
        parts = key.lower().split(".")
        for depth in range(len(parts), 0, -1):
            prefix = ".".join(parts[:depth])
            if prefix in self.places:
                return self.places[prefix]
            for known, place in self.places.items():
                if known.startswith(f"{prefix}."):
                    return place
        return None

    @contextmanager
    def located(self) -> Iterator[None]:
        """Put its place in front of any SettingError, and look for files in `folders`."""
        token = SEARCHED_FOLDERS.set(self.folders)
        try:
            yield
        except SettingError as error:
            place = self.place(error.key) or self.file
            raise InputError(f"{place}: {error}" if place else str(error)) from None
        finally:
            SEARCHED_FOLDERS.reset(token)
