"""Where an imported module no longer is what its file says, as after an edit without a reload."""

import ast
import inspect
import sys
import uuid
from collections import Counter
from collections.abc import Iterator, Mapping
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType, ModuleType

from xlsim.plugins.libraries import module_file

# By file: its text when its module was first seen. A reload gives the module a new spec.
_first_seen: dict[str, tuple[ModuleSpec, bytes]] = {}


def departures(sources: Mapping[str, bytes]) -> dict[str, str]:
    """By name, the modules and constants in memory that differ from these files, each with text to fingerprint."""
    found = {}
    for module in list(sys.modules.values()):
        if (file := module_file(module)) not in sources or file is None or module is sys.modules["__main__"]:
            continue
        # Other loaders, such as pytest's, rewrite the code.
        if (spec := module.__spec__) is None or not isinstance(spec.loader, SourceFileLoader):
            continue
        if file not in _first_seen or _first_seen[file][0] is not spec:
            _first_seen[file] = spec, sources[file]
        try:
            tree = ast.parse(sources[file], file)
            is_stale = _first_seen[file][1] != sources[file] or _has_other_code(module, tree)
        except (SyntaxError, ValueError):
            tree, is_stale = ast.parse(""), True
        if is_stale:
            found[module.__name__] = uuid.uuid4().hex  # its text is lost, so it equals no other
        for name, written in _constants(tree):
            value = vars(module).get(name)
            if isinstance(value, int | float | complex | str) and value != written:
                found[f"{module.__name__}.{name}"] = f"{name} = {value!r}"
    return dict(sorted(found.items()))


def _has_other_code(module: ModuleType, tree: ast.Module) -> bool:
    written = set(_nested(compile(tree, str(module.__file__), "exec", dont_inherit=True)))
    names = {code.co_qualname for code in written}
    values = list(vars(module).values())
    values += [member for value in values if inspect.isclass(value) for member in vars(value).values()]
    # A reload leaves behind the functions that the file no longer has.
    live = [value.__code__ for value in values if inspect.isfunction(value) and value.__globals__ is vars(module)]
    return any(code.co_qualname in names and code not in written for code in live)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _constants(tree: ast.Module) -> Iterator[tuple[str, object]]:
    """The names that are assigned just once, to a literal."""
    stores = Counter(node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and type(node.ctx) is ast.Store)
    for node in tree.body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and isinstance(node.value, ast.Constant):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            if isinstance(target, ast.Name) and stores[target.id] == 1 and node.value.value is not None:
                yield target.id, node.value.value
