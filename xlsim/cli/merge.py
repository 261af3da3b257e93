"""xlsim merge."""

from pathlib import Path
from typing import Annotated

import typer

from xlsim.cli.options import Overwrite, output_option
from xlsim.cli.summary import show_summary
from xlsim.cli.terminal import say
from xlsim.files import check_output


def merge(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Results files of one scenario.", readable=False)
    ],
    output: Annotated[Path, output_option("The joined file.")] = Path("results.h5"),
    overwrite: Overwrite = False,
) -> None:
    """Join results files, such as shards. A trial that several hold counts once."""
    from xlsim.results.hdf5 import read_results, write_results
    from xlsim.results.locking import WriterLock
    from xlsim.results.merging import merge as join

    with WriterLock(output):
        check_output(output, overwrite, tuple(files))
        merged = join((str(file), read_results(file)) for file in files)
        write_results(merged, output)
    show_summary(merged)
    say(f"Wrote {output}")
