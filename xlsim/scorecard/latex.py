"""table.tex, which needs booktabs and no other package."""

import re
import unicodedata

from xlsim.scorecard.judging import Scorecard
from xlsim.scorecard.tables import KEY, Cell, Table, printed_tables

# Of a name, in characters. A table with a longer one would be wider than an article's text.
LONGEST_UNWRAPPED = 20

# Some are set as maths, because LaTeX's default text fonts have them only as bitmaps.
_SIGNS = {char: f"\\{char}" for char in "#%&_{}"} | {
    "$": r"$\$$",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\`{}",
    '"': r"\texttt{\char34}",
    # At the start of a row, these would be taken as options of the line break before it.
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "−": "$-$",
    "°": r"$^\circ$",
    "†": r"$\dagger$",
    "–": "--",
    "—": "---",
    "’": "'",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
    "µ": r"$\mu$",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_SIGNS |= {char: f"$\\{name}$" for char, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK.split(), strict=True)}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)


def escaped(text: str) -> str:
    """Text that compiles and reads as it was written."""
    apart = re.sub(r"(?<=-)(?=-)|(?<=')(?=')", "\0", unicodedata.normalize("NFC", text))
    return "".join("{}" if char == "\0" else _character(char) for char in apart)


def _character(char: str) -> str:
    if char in _SIGNS or " " <= char <= "~":
        return _SIGNS.get(char, char)
    base, *marks = list(unicodedata.normalize("NFD", char))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    code = f"{{[}}U+{ord(char):04X}]"
    # pdfLaTeX stops at any other character, so there its code stands in. XeLaTeX and LuaLaTeX set it.
    return f"\\ifdefined\\Umathcode {char}\\else{code}\\fi{{}}" if char.isprintable() else code


def _number(cell: Cell) -> str:
    lines = [re.sub(r"(?<!\w)-(?=\d)", "$-$", escaped(line)) for line in cell.lines]
    if len(lines) > 1:
        return r"\begin{tabular}[t]{@{}r@{}}" + r"\\".join(lines) + r"\end{tabular}"
    return f"\\textbf{{{lines[0]}}}" if cell.is_best else lines[0]


def _table(table: Table) -> str:
    wraps = any(len(row[0].text) > LONGEST_UNWRAPPED for row in table.rows)
    rows = [
        " & ".join([r"\raggedright " * wraps + escaped(name.text), *map(_number, numbers)]) + r" \\"
        for name, *numbers in table.rows
    ]
    columns = "@{}" + (r"p{0.24\linewidth}" if wraps else "l") + "r" * (len(table.headers) - 1) + "@{}"
    return "\n".join(
        [
            r"\noindent\begin{minipage}{\linewidth}\centering\footnotesize\setlength{\tabcolsep}{3pt}",
            escaped(table.title) + r"\par\smallskip",
            f"\\begin{{tabular}}{{{columns}}}",
            r"\toprule",
            " & ".join(map(escaped, table.headers)) + r" \\",
            r"\midrule",
            *rows,
            r"\bottomrule",
            r"\end{tabular}\par\smallskip",
            *(escaped(note) + r"\par" for note in table.notes),
            r"\end{minipage}\par\bigskip",
        ]
    )


def latex_tables(card: Scorecard, signature: str) -> str:
    comments = [f"{signature}. It needs \\usepackage{{booktabs}}.", *card.command.splitlines()]
    key = f"{{\\footnotesize\\noindent {escaped(card.scope)} {escaped(KEY)}\\par}}\\bigskip"
    return "\n\n".join(["\n".join(f"% {line}" for line in comments), key, *map(_table, printed_tables(card))]) + "\n"
