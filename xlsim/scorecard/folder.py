"""The scorecard's folder: a results file for each case, and the documents."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from xlsim.errors import InputError
from xlsim.files import check_output, reason, replacing
from xlsim.results.hdf5 import read_results
from xlsim.scorecard.judging import Scorecard
from xlsim.scorecard.latex import latex_tables
from xlsim.scorecard.markdown import markdown_tables
from xlsim.scorecard.page import html_page
from xlsim.scorecard.suite import LATEST, SUITES, Case, Suite

# At the top of each document, so that the next benchmark replaces its own files and no others.
SIGNATURE = "Written by xlsim benchmark"
DOCUMENTS = {"index.html": html_page, "table.tex": latex_tables, "table.md": markdown_tables}


def results_path(folder: Path, case: Case) -> Path:
    return folder / f"{case.name}.h5"


def suite_for(folder: Path, asked: int | None) -> Suite:
    """The suite that the folder already holds, or else the one asked for, or else the latest."""
    if asked is not None and asked not in SUITES:
        raise InputError(f"--suite {asked}: there is no such version; choose from {', '.join(map(str, SUITES))}")
    held = _held_suite(folder)
    if held and asked not in (None, held.version):
        raise InputError(
            f"{folder} holds version {held.version} of the suite, whose scores cannot be set beside version {asked}'s; "
            "choose another folder with -o"
        )
    return held or SUITES[asked or LATEST]


def _held_suite(folder: Path) -> Suite | None:
    for path in dict.fromkeys(results_path(folder, case) for suite in SUITES.values() for case in suite.cases):
        # The run reports a file that it cannot use.
        with suppress(InputError, OSError):
            name = read_results(path).scenario["name"] if path.is_file() else ""
            for suite in SUITES.values():
                if name.endswith(f" ({suite.title})"):
                    return suite
    return None


def make_folder(folder: Path, cases: Sequence[Case], overwrite: bool) -> None:
    """Raise InputError now, and not after the trials, if a file cannot be written or is not ours to replace."""
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file; give -o a folder")
        folder.mkdir(parents=True, exist_ok=True)
        for name in DOCUMENTS:
            check_output(folder / name, overwrite or _is_signed(folder / name))
        for case in cases:
            check_output(results_path(folder, case), True)
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {reason(error)}") from error


def _is_signed(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return SIGNATURE.encode() in stream.read(100)


def write_documents(folder: Path, card: Scorecard) -> None:
    for name, text in [(name, compose(card, SIGNATURE)) for name, compose in DOCUMENTS.items()]:
        with replacing(folder / name) as stream:
            stream.write(text.encode(errors="replace"))
