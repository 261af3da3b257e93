"""Per-trial results for spreadsheets and MATLAB."""

import csv
import io
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from xlsim.errors import InputError
from xlsim.files import check_output, replacing
from xlsim.matrices.reading import ArrayFile
from xlsim.matrices.writing import MOST_BYTES, Labels, write_arrays
from xlsim.results.data import row_of, sweep_points
from xlsim.results.layout import Status
from xlsim.results.views import Results

_COLUMNS = ["estimator", "trial", "nmse", "runtime_s", "role", "status", "message"]
_OPTIONAL = ["rate", "rate_perfect", "predicted_nmse", "position_error_m", "sum_rate", "sum_rate_perfect"]


def export(results: Results, path: Path, overwrite: bool, source: Path) -> None:
    """Write .csv or .mat. An earlier export is replaced freely, since its results file can make it again."""
    writers = {".csv": _write_csv, ".mat": _write_mat}
    if path.suffix.lower() not in writers:
        raise InputError(f"cannot write {path}: end its name in .csv or .mat")
    check_output(path, overwrite or _is_export(path), (source,))
    writers[path.suffix.lower()](results, path)


def _is_export(path: Path) -> bool:
    with suppress(OSError, InputError):
        if path.suffix.lower() == ".mat":
            with ArrayFile(path) as file:
                return all(file.find(name) for name in ("sweep_keys", "scenario_json"))
        with path.open("rb") as stream:
            return (
                re.search(
                    rf"{','.join(_COLUMNS)}(,({'|'.join(_OPTIONAL)}))*\r\n".encode(),
                    stream.readline(10_000),
                )
                is not None
            )
    return False


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def _write_csv(results: Results, path: Path) -> None:
    has_prediction = np.isfinite(results.variables.get("predicted_nmse", np.nan)).any()
    optional = [
        name for name in _OPTIONAL if name in results.variables and (has_prediction or name != "predicted_nmse")
    ]
    texts = [*results.estimators, *results.messages, *results.sweep, *map(str, results.sweep.values())]
    # Excel reads UTF-8 only after a byte-order mark, which other readers trip on; so it is there only when needed.
    encoding = "utf-8" if all(text.isascii() for text in texts) else "utf-8-sig"
    with replacing(path) as stream:
        text = io.TextIOWrapper(stream, encoding, newline="")
        writer = csv.writer(text)
        writer.writerow([*results.sweep, *_COLUMNS, *optional])
        for index, point in sweep_points(results):
            for column, (label, role) in enumerate(zip(results.estimators, results.roles, strict=True)):
                cell, lead = (*index, column), [_cell(value) for value in (*point.values(), label)]
                status = results.status[cell]
                trials = np.flatnonzero((status == Status.DONE) | (status == Status.FAILED))
                columns = [
                    row_of(results, name, index, column)[trials] for name in ("failure", "nmse", "runtime_s", *optional)
                ]
                for trial, failure, *numbers in zip(trials.tolist(), *(each.tolist() for each in columns), strict=True):
                    numbers = ["" if number != number else number for number in numbers]
                    outcome = ["done", ""] if failure < 0 else ["failed", _cell(results.messages[failure])]
                    writer.writerow([*lead, trial, *numbers[:2], _cell(role), *outcome, *numbers[2:]])
        text.detach()


def _write_mat(results: Results, path: Path) -> None:
    if max(values.nbytes for values in results.variables.values()) > MOST_BYTES:
        raise InputError(f"cannot write {path}: the results are too large for a .mat file; read them with h5read")
    arrays: dict[str, Any] = dict(results.variables)
    for key, values in results.sweep.items():
        name = re.sub(r"[^A-Za-z0-9]", "_", key)[:55]
        while name in arrays:
            name += "_"
        arrays[name] = Labels(values) if any(isinstance(value, str) for value in values) else np.array(values, float)
    arrays |= {
        "sweep_keys": Labels(results.sweep),
        "estimator": Labels(results.estimators),
        "role": Labels(results.roles),
        "trial": np.arange(results.trials, dtype=float),
        "message": Labels(results.messages),
        "scenario_json": json.dumps(results.scenario),
    }
    write_arrays(path, arrays)
