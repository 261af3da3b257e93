"""xlsim export."""

from pathlib import Path
from typing import Annotated

from xlsim.cli.options import Overwrite, ResultsFile, output_option
from xlsim.cli.terminal import say, warn


def export(
    file: ResultsFile,
    output: Annotated[Path | None, output_option("A .csv or .mat file. Default: the file's name, as .csv.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write per-trial results for a spreadsheet or MATLAB."""
    from xlsim.results.data import shortfall
    from xlsim.results.export import export as write
    from xlsim.results.hdf5 import read_results

    results = read_results(file)
    output = output or file.with_suffix(".csv")
    write(results, output, overwrite, file)
    if note := shortfall(results):
        warn(note)
    say(f"Wrote {output}")
