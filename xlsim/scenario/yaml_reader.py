"""YAML as its authors mean it. PyYAML only parses: scalars, repeated keys and limits are handled here."""

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from xlsim import limits
from xlsim.errors import InputError
from xlsim.fields import DECIMAL_COMMA, parse_number
from xlsim.files import reason
from xlsim.scenario.ranges import has_decimal_comma, number_or_text, split_numbers

# Values of these keys are text even when they look like numbers.
TEXT_KEYS = ("name", "label", "path", "variable", "imaginary", "method")
_UNDECODABLE = "\ufffd"
_BAD_ESCAPE = "has an escape that is no character; put Windows paths in single quotes, or use /"
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text. Bytes of an unknown code page become U+FFFD, which is an error only inside a value."""
    try:
        with path.open("rb") as stream:
            data = stream.read(limits.SCENARIO_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {reason(error)}") from error
    if data.startswith((b"\x89HDF", b"PK\x03", b"MATLAB ", b"\x93NUMPY")):
        raise InputError(f"{path}: is a data file, not a YAML scenario")
    if len(data) > limits.SCENARIO_BYTES:
        raise InputError(f"{path}: is larger than {limits.SCENARIO_BYTES // 1000} kB, the limit for a scenario")
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    return data.decode(encoding, "replace").lstrip("\ufeff").rstrip("\x1a")


class Document:
    """Parsed YAML.

    Args:
        name: A file's name, or the flag that gave the text; messages start with it.
        key: The dotted key that the text is the value of, for a flag.

    Attributes:
        data: Plain dicts, lists and scalars.
        lines: The line of each dotted key, in lower case.
    """

    def __init__(self, text: str, name: str, key: str | None = None) -> None:
        self._name, self._is_file = name, key is None
        self._text = re.sub(
            r"(?m)(?<![ \t])[ \t]+$", "", re.sub(r"\r\n?", "\n", re.sub("[\u00a0\u202f\u3000]", " ", text))
        )
        self._text = re.sub(r"(?m)(?<![ \t])[ \t]+(?=#)", " ", self._text)
        self._nodes = 0
        self.lines: dict[str, int] = {}
        self.data = self._convert(self._compose(), key or "", 0)

    def _fault(self, line: int, key: str, problem: str) -> InputError:
        place = f"{self._name}:{line + 1}" if self._is_file else self._name
        return InputError(": ".join(filter(None, [place, key, problem])))

    def _compose(self) -> yaml.Node | None:
        try:
            self._check_size()
            node: yaml.Node | None = yaml.compose(self._text, yaml.BaseLoader)
        except yaml.reader.ReaderError as error:
            line = self._text.count("\n", 0, error.position)
            raise self._fault(line, "", "holds a control character; is this a text file?") from None
        except yaml.MarkedYAMLError as error:
            raise self._syntax_fault(error) from None
        except InputError:
            raise
        except (ValueError, OverflowError):  # PyYAML's, for a \U escape beyond Unicode
            raise self._fault(self._text.count("\n", 0, max(self._text.find("\\U"), 0)), "", _BAD_ESCAPE) from None
        return node

    def _check_size(self) -> None:
        """Stop at deep nesting while scanning: the scanner's time grows with its square."""
        depth = 0
        for token in yaml.scan(self._text, yaml.BaseLoader):
            depth += type(token).__name__.endswith(("SequenceStartToken", "MappingStartToken"))
            depth -= type(token).__name__.endswith(("SequenceEndToken", "MappingEndToken", "BlockEndToken"))
            if depth > limits.SCENARIO_DEPTH:
                raise self._fault(token.start_mark.line, "", f"is nested more than {limits.SCENARIO_DEPTH} levels deep")

    def _syntax_fault(self, error: yaml.MarkedYAMLError) -> InputError:
        line = error.problem_mark.line if error.problem_mark else 0
        source, problem = [*self._text.split("\n"), ""][line], str(error.problem)
        if "\t" in source:
            problem = "has a tab; YAML allows only spaces for indenting and between values"
        elif "escape" in problem or "double-quoted" in str(error.context):
            problem = f"{problem}; put Windows paths in single quotes, or use /"
        elif source.lstrip().startswith("%"):
            problem = "comments start with #, not %"
        elif "mapping values" in problem or "expected ':'" in problem or "block end" in problem:
            problem = f"{problem}; check the indentation, and write each setting as `key: value`"
        elif error.context and error.context_mark:
            problem = f"{problem}, {error.context} from line {error.context_mark.line + 1}"
        return self._fault(line, "", problem)

    def _convert(self, node: yaml.Node | None, key: str, depth: int) -> Any:
        if node is None:
            return None
        self._nodes += 1
        if self._nodes > limits.SCENARIO_NODES or depth > limits.SCENARIO_DEPTH:
            raise self._fault(
                node.start_mark.line, "", f"aliases expand past the limit of {limits.SCENARIO_NODES:,} values"
            )
        self.lines.setdefault(key.lower(), node.start_mark.line + 1)
        if not re.fullmatch(r"tag:yaml.org,2002:(str|seq|map|int|float|bool|null)", node.tag):
            raise self._fault(
                node.start_mark.line, key, "YAML tags are not supported; remove the word that starts with !"
            )
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, key, depth)
        if isinstance(node, yaml.SequenceNode):
            return self._sequence(node, key, depth)
        return self._scalar(node, key)

    def _scalar(self, node: Any, key: str) -> Any:
        text: str = node.value
        if _UNDECODABLE in text:
            raise self._fault(node.start_mark.line, key, "has a character that is not UTF-8; save the file as UTF-8")
        if node.style == '"' and re.search("[\0\ud800-\udfff]", text):
            # JSON writes a rare character as two escapes, which belong together.
            text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
            if _UNDECODABLE in text or "\0" in text:
                raise self._fault(node.start_mark.line, key, _BAD_ESCAPE)
        if node.style or (text and key.rpartition(".")[2].lower() in TEXT_KEYS and text not in ("null", "~")):
            return text
        number = parse_number(text)
        return _WORDS.get(text.lower(), text) if number is None else number

    def _sequence(self, node: yaml.SequenceNode, key: str, depth: int) -> list[Any]:
        if node.flow_style and len(node.value) < 1000:
            source = self._text[node.start_mark.index : node.end_mark.index]
            if has_decimal_comma(source):
                raise self._fault(node.start_mark.line, key, f"{' '.join(source.split())} {DECIMAL_COMMA}")
        items = []
        for index, child in enumerate(node.value):
            value = self._convert(child, f"{key}.{index}", depth + 1)
            several = split_numbers(value) if node.flow_style and isinstance(value, str) and not child.style else None
            items += [value] if several is None else [number_or_text(item) for item in several]
        return items

    def _mapping(self, node: yaml.MappingNode, key: str, depth: int) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        seen: dict[str, int] = {}
        for name_node, child in node.value:
            line, name = name_node.start_mark.line, name_node.value
            if not isinstance(name, str):
                raise self._fault(line, key, "a key must be a plain word")
            if node.flow_style and name[:1].isdigit() and child.value == "":
                raise self._fault(line, key, f"the value before ,{name} {DECIMAL_COMMA}")
            dotted = f"{key}.{name}" if key else name
            if name.lower() in seen:
                raise self._fault(line, dotted, f"is repeated (first on line {seen[name.lower()] + 1}); keep one")
            seen[name.lower()] = line
            self.lines[dotted.lower()] = line + 1
            value = self._convert(child, key if name == "<<" else dotted, depth + 1)
            if name != "<<":
                own[name] = value
                continue
            for parent in reversed(value) if isinstance(value, list) else [value]:
                if not isinstance(parent, dict):
                    raise self._fault(line, dotted, "can only merge mappings")
                inherited |= parent
        return {name: value for name, value in inherited.items() if name.lower() not in seen} | own
