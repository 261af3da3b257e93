"""xlsim init and xlsim schema."""

import json
from pathlib import Path
from typing import Annotated

import typer

from xlsim.cli.options import Overwrite
from xlsim.cli.terminal import say
from xlsim.files import check_output, replacing

SCHEMA_NAME = "xlsim.schema.json"


def _schema_text() -> str:
    from xlsim.scenario.json_schema import scenario_schema

    return json.dumps(scenario_schema(), indent=1) + "\n"


def init(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="Where to write it.", readable=False)] = Path(
        "scenario.yaml"
    ),
    overwrite: Overwrite = False,
) -> None:
    """Write a commented starter scenario, and beside it the JSON Schema that editors use."""
    from xlsim.scenario.loading import bundled_folder

    check_output(file, overwrite)
    with replacing(file) as stream:
        stream.write(f"# yaml-language-server: $schema={SCHEMA_NAME}\n".encode())
        stream.write((bundled_folder() / "starter.yaml").read_bytes())
    if overwrite or not file.with_name(SCHEMA_NAME).exists():
        with replacing(file.with_name(SCHEMA_NAME)) as stream:
            stream.write(_schema_text().encode())
    say(f"Wrote {file}; edit it, then: xlsim run {file}")


def schema() -> None:
    """Print the JSON Schema of scenario files."""
    typer.echo(_schema_text(), nl=False)
