"""xlsim init and xlsim schema."""

import json
import shlex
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
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Where to write it. Default: scenario.yaml.", readable=False)
    ] = None,
    overwrite: Overwrite = False,
    estimator: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a starter estimator to this .py or .m file.", readable=False),
    ] = None,
) -> None:
    """Write a commented starter scenario, with the JSON Schema that editors use; or a starter estimator."""
    if file and estimator:
        check_output(file, overwrite)
    if estimator:
        _write_estimator(estimator, overwrite)
    if file or not estimator:
        _write_scenario(file or Path("scenario.yaml"), overwrite)


def _write_estimator(file: Path, overwrite: bool) -> None:
    from xlsim.plugins.starters import starter

    text, reference = starter(file)
    check_output(file, overwrite)
    with replacing(file) as stream:
        stream.write(text.encode())
    say(f"Wrote {file}; put your solver in it, then: xlsim benchmark {shlex.quote(reference)} --quick")


def _write_scenario(file: Path, overwrite: bool) -> None:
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
