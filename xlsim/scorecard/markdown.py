"""table.md."""

import re
from html import escape

from xlsim.scorecard.judging import Scorecard
from xlsim.scorecard.provenance import provenance
from xlsim.scorecard.tables import KEY, Cell, Table, printed_tables
from xlsim.scorecard.verdict import verdict

# An underscore inside a word is not markup, and function names are easier to read without the backslash.
_MARKUP = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])")


def escaped(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", escape(" ".join(text.split()), quote=False))


def _cell(cell: Cell) -> str:
    text = escaped(" ".join(cell.lines))
    return f"**{text}**" if cell.is_best else text


def _table(table: Table) -> str:
    rows = [
        [escaped(header) for header in table.headers],
        ["---", *["---:"] * (len(table.headers) - 1)],
        *(list(map(_cell, row)) for row in table.rows),
    ]
    grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join([f"### {escaped(table.title)}", grid, *map(escaped, table.notes)])


def markdown_tables(card: Scorecard, signature: str) -> str:
    verdicts = [paragraph for entrant in card.entrants for paragraph in verdict(card, entrant)]
    return (
        "\n\n".join(
            [
                f"<!-- {signature} -->",
                *map(escaped, [*verdicts, f"{card.scope} {KEY}"]),
                *map(_table, printed_tables(card)),
                "### To reproduce it",
                "\n".join(f"    {line}" for line in card.command.splitlines()),
                *map(escaped, provenance(card)),
            ]
        )
        + "\n"
    )
