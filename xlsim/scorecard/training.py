"""The suite's cases as scenarios to train on."""

import os

from xlsim.errors import InputError, suggest
from xlsim.scenario.loading import Draft, bundled_folder, bundled_names
from xlsim.scenario.schema import Scenario
from xlsim.scorecard.suite import SNRS_DB

PREFIX = "suite:"
# The bundled scenarios of these names have no channels to spare for training, so there a name means the case.
_ONLY_SCORED = ("raytraced", "raytraced-uplink")


def case_file(source: object, separate_file: bool = False) -> str | None:
    """The scenario of the case that `source` names, if it does. A file or a bundled scenario has the first claim."""
    if not isinstance(source, str):
        return None
    files = {path.stem: str(path) for path in sorted((bundled_folder() / "suite").glob("*.yaml"))}
    name = source.lower().removeprefix(PREFIX)
    if name != source.lower():
        if name not in files:
            raise InputError(f"there is no case {name}; {suggest(name, files)}")
        return files[name]
    is_taken = name in bundled_names() and (separate_file or name not in _ONLY_SCORED)
    return None if is_taken or os.path.isfile(source) else files.get(name)


def training_case(source: object, separate_file: bool) -> Scenario | None:
    """The same, at the suite's SNRs in turn."""
    file = case_file(source, separate_file)
    return Draft(file).set("sweep", {"snr_db": list(SNRS_DB)}, "the suite").build() if file else None
