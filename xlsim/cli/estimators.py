"""xlsim estimators."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from xlsim.cli.terminal import say, show_table, warn, with_role
from xlsim.errors import InputError

if TYPE_CHECKING:
    from xlsim.estimators.protocol import Method


def estimators(
    method: Annotated[
        str | None, typer.Argument(metavar="[METHOD]", help="Explain this one's options; file.py:name works too.")
    ] = None,
) -> None:
    """List the methods and their options."""
    from xlsim.estimators.catalogue import BUILT_IN
    from xlsim.plugins.locating import installed, locate

    if method is not None:
        kind = locate(method, (Path.cwd(),)).load()
        _introduce(method, kind)
        show_table(["Option", "Default", "Meaning"], _options(kind), left=(0, 1, 2))
        return
    for name in (*BUILT_IN, *installed()):
        try:
            kind = locate(name, ()).load()
        except InputError as error:
            warn(f"{name}: {error}")
            continue
        _introduce(name, kind)
        say("    " + (", ".join(f"{option}={default}" for option, default, _ in _options(kind)) or "no options"))
    say("\nxlsim estimators METHOD explains a method's options. Your own is file.py:name or package.module:name.")


def _introduce(name: str, kind: "type[Method[Any]]") -> None:
    say(with_role(name, kind.role), "bold")
    if kind.__doc__:
        say(f"    {kind.__doc__.strip().splitlines()[0]}")


def _options(kind: "type[Method[Any]]") -> list[tuple[str, str, str]]:
    rows = []
    for name, field in kind.options_model.model_fields.items():
        if field.is_required():
            default = "required"
        else:
            default = "auto" if field.default is None else json.dumps(field.default).strip('"')
        rows.append((field.alias or name, default, field.description or ""))
    return rows
