"""xlsim estimators."""

import json
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from xlsim.cli.terminal import say, show_table, warn
from xlsim.errors import InputError
from xlsim.results.wording import marked

if TYPE_CHECKING:
    from xlsim.estimators.protocol import Method


def estimators(
    method: Annotated[
        str | None, typer.Argument(metavar="[METHOD]", help="Explain this one's options; file.py:name works too.")
    ] = None,
) -> None:
    """List the methods, with the arrays and bands that they serve; or explain one method and its options."""
    from xlsim.plugins.locating import locate

    if method is None:
        _list_methods()
        return
    kind = locate(method, (Path.cwd(),)).load()
    say(marked(method, kind.role), "bold")
    if kind.__doc__:
        say(kind.__doc__.strip().splitlines()[0])
    say("Arrays: {}. Subcarriers: {}.\n".format(*_served(kind)))
    if options := _options(kind):
        show_table(["Option", "Default", "Meaning"], options, left=(0, 1, 2))
    else:
        takes_any = kind.options_model.model_config.get("extra") == "allow"
        say("It takes options of any name." if takes_any else "It has no options.")


def _list_methods() -> None:
    from xlsim.estimators.catalogue import BUILT_IN
    from xlsim.plugins.locating import installed, locate

    rows = [(marked(name, kind.role), kind.style.title, *_served(kind)) for name, kind in BUILT_IN.items()]
    for name in installed():
        try:
            kind = locate(name, ()).load()
        except InputError as error:
            warn(f"{name}: {error}")
            continue
        about = textwrap.shorten(kind.__doc__ or "", max(len(row[1]) for row in rows), placeholder="…")
        rows.append((marked(name, kind.role), about, *_served(kind)))
    show_table(["Method", "What it is", "Arrays", "Subcarriers"], rows, left=range(4))
    say("\nA genie is told about the true channel. Yours is file.py:name or file.m.")
    say("xlsim estimators METHOD describes one method and its options.")


def _served(kind: "type[Method[Any]]") -> tuple[str, str]:
    from xlsim.estimators.lattice_methods import LatticeMethod

    arrays = "uniform linear" if kind.needs_lines else "line or grid" if issubclass(kind, LatticeMethod) else "any"
    return arrays, "together" if kind.wideband else "one by one"


def _options(kind: "type[Method[Any]]") -> list[tuple[str, str, str]]:
    rows = []
    for name, field in kind.options_model.model_fields.items():
        if field.is_required():
            default = "required"
        else:
            default = "auto" if field.default is None else json.dumps(field.default).strip('"')
        rows.append((field.alias or name, default, kind.options_model.description_of(name)))
    return rows
