"""Reading a MATLAB estimator: its signature, its declarations and the files that it may call."""

import os
import re
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from xlsim.errors import InputError, suggest
from xlsim.plugins.matlab_needs import Need, read_need
from xlsim.plugins.source_snapshot import PluginCode, read, read_data

_FLAGS = ("genie", "needs_lines", "wideband")
_SUFFIXES = (".m", ".oct", ".mex")
# Code that has one of these may call a function whose name it never spells out.
_CALLS_BY_TEXT = {"eval", "evalc", "feval", "str2func"}
_COMMENTS = re.compile(r"^\s*[%#]\{\s*$(?s:.*?)^\s*[%#]\}\s*$|^\s*[%#].*", re.MULTILINE)
_SIGNATURE = re.compile(r"\s*function\b(?P<outputs>[^=(\n]*=)?\s*\w+[ \t]*(?:\((?P<inputs>[^)]*)\))?")


@dataclass(frozen=True)
class MatlabHeader:
    """What a .m file says of itself. `flags`, `data_files` and `needs` come from comments that start with `xlsim:`.

    `hint` follows the function's errors, if nothing shows that it expects the observation.
    """

    summary: str
    takes_options: bool
    gives_position: bool
    flags: frozenset[str]
    data_files: list[str]
    needs: list[Need]
    hint: str


def read_header(file: Path, contents: bytes) -> MatlabHeader:
    if not re.fullmatch(r"[A-Za-z]\w*", file.stem, re.ASCII) or file.suffix != ".m":
        raise InputError(f"Octave cannot call {file.name}; name it with letters, digits and _, as in my_method.m")
    text, flags, data_files, needs = _text(contents), set(), [], []
    for line in re.findall(r"^\s*[%#]+\s*xlsim:(.*)", text, re.MULTILINE):
        name, _, value = (part.strip() for part in line.partition("="))
        if name == "data_files":
            data_files += [each.strip() for each in value.split(",") if each.strip()]
        elif name == "needs":
            needs += [read_need(each, file.name) for each in value.split(",")]
        elif name not in _FLAGS:
            raise InputError(
                f"{file.name}: unknown declaration {name!r}; {suggest(name, [*_FLAGS, 'data_files', 'needs'])}"
            )
        elif value.lower() not in ("", "true", "false"):
            raise InputError(f"{file.name}: {name} must be true or false, not {value!r}")
        elif value.lower() != "false":
            flags.add(name)
    signature, needed = _SIGNATURE.match(_code(contents)), ["obs", *["truth"] * ("genie" in flags)]
    inputs = re.findall(r"\w+|~", signature["inputs"] or "") if signature else []
    if not (signature and signature["outputs"] and (len(inputs) >= len(needed) or "varargin" in inputs)):
        raise InputError(f"{file.name} must start with function H = {file.stem}({', '.join(needed)})")
    comments = re.findall(r"^\s*[%#]+[ \t]*(?!\s*xlsim:)(\w.*)", text, re.MULTILINE)
    takes_options = len(inputs) > len(needed) or "varargin" in inputs
    # Only by its name can a position be told from a second output that is a support or a count.
    gives_position = bool(re.match(r"\s*\[\s*\w+[\s,]+pos(ition)?(_m)?\b", signature["outputs"], re.IGNORECASE))
    hint = _hint(file, _code(contents), inputs, needed)
    return MatlabHeader(
        comments[0].strip() if comments else "",
        takes_options,
        gives_position,
        frozenset(flags),
        data_files,
        needs,
        hint,
    )


def _hint(file: Path, code: str, inputs: list[str], needed: list[str]) -> str:
    """Raises InputError for a function that cannot take the observation, such as a solver of y = A·x."""
    first = rf"(?<![\w.]){re.escape(inputs[0])}(?!\w)"
    if re.match("obs|varargin|~", inputs[0]) or re.search(rf"{first}\s*\.\s*[A-Za-z(]", code):
        return ""
    calling = f"xlsim calls it as {file.stem}({', '.join(needed)}), where obs is a struct of Y, W, F and more"
    statements = re.sub(r"[%#].*", "", code)
    is_a_number = re.search(rf"[-+*/\\]\s*{first}|{first}\s*[-+*/\\']", statements)
    extra = inputs[len(needed) :]
    needs_more = len(extra) > 1 and "varargin" not in extra and not re.match("opt|par|c(on)?f|set", extra[0].lower())
    if not (is_a_number or needs_more):
        return f" ({calling})"
    raise InputError(
        f"{file.name} takes ({', '.join(inputs)}), but {calling}. Write a wrapper such as {file.stem}_xl.m:\n"
        f"  function H = {file.stem}_xl(obs)\n"
        "    [y, A, channel] = obs.standard_problem('polar');\n"
        f"    H = channel({file.stem}({', '.join(['y', 'A', *inputs[2:]][: len(inputs)])}));\n"
        "  end"
    )


def matlab_snapshot(main: Path) -> PluginCode:
    """`main`, and every function file that it names, directly or not: beside it, or in a folder that it adds."""
    sources: dict[str, bytes] = {}
    folders, words, found = {main.parent}, set[str](), {main}
    while found:
        for file in sorted(found):
            sources[str(file)] = read(str(file))
            code = _code(sources[str(file)]) if file.suffix == ".m" else ""
            words.update(re.findall(r"\w+", code))
            folders |= _added_folders(code, {main.parent, file.parent})
        found = {file for folder in folders for file in _named_files(folder, words) if str(file) not in sources}
    data = read_data(read_header(main, sources[str(main)]).data_files, [str(main.parent)])
    return PluginCode(str(main.parent), str(main), sources, data=data)


def _text(contents: bytes) -> str:
    return contents.decode("utf-8-sig", "replace")


def _code(contents: bytes) -> str:
    """Without comment lines, and with continued lines joined."""
    return re.sub(r"\.\.\..*\n", " ", _COMMENTS.sub("", _text(contents)))


def _added_folders(code: str, starts: set[Path]) -> set[Path]:
    """The folders that each `addpath` may add."""
    folders = []
    for call in re.findall(r"\baddpath\b([^;\n]*)", code):
        # If the call spells out no folder, that is in a variable, which any statement may have set.
        names = _folder_names(call) if "(" in call or "'" in call else call.split()
        names = names or [".", *(name for line in re.split(r"[;\n]", code) for name in _folder_names(line))]
        for start, name in product(starts, names):
            # In [here '/lib'], what looks like an absolute path is not one.
            folder = next(filter(os.path.isdir, (start / name.lstrip("/"), start / name)), None)
            if folder:
                below = {file.parent for file in folder.rglob("*.m")} if "genpath" in call else ()
                folders += [Path(os.path.abspath(each)) for each in (folder, *below)]
    return set(folders)


def _folder_names(statement: str) -> list[str]:
    """Its quoted texts, joined into one if it builds a path from them."""
    parts = [text.replace("\\", "/") for _, text in re.findall(r"""(['"])(.*?)\1""", statement) if text != "fullpath"]
    return ["/".join(parts)] if parts and ("fullfile" in statement or "[" in statement) else parts


def _named_files(folder: Path, words: set[str]) -> list[Path]:
    def is_named(name: str) -> bool:
        return name in words or not words.isdisjoint(_CALLS_BY_TEXT)

    files = [*folder.glob("*"), *folder.glob("private/*")]
    files = [file for file in files if file.suffix in _SUFFIXES and is_named(file.stem)]
    for package in folder.glob("[+@]*"):
        files += package.rglob("*.m") if is_named(package.name[1:]) else ()
    return [file for file in files if file.is_file()]
