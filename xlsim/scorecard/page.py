"""index.html: one file, with no script and nothing to fetch."""

import base64
import io
from html import escape
from importlib.resources import files

from matplotlib.figure import Figure

from xlsim.physics.arrays import System
from xlsim.results.plots.choices import Choices
from xlsim.results.plots.figures import draw_figure
from xlsim.results.wording import marked
from xlsim.scorecard.contest import Outcome
from xlsim.scorecard.entrants import Entrant
from xlsim.scorecard.frontier import case_frontier, overall_frontier
from xlsim.scorecard.judging import Scorecard
from xlsim.scorecard.provenance import provenance
from xlsim.scorecard.tables import KEY, Cell, Table, case_table, pairs_table, record_table, verdict_tables
from xlsim.scorecard.verdict import verdict

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _paragraph(text: str, kind: str) -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def _cell(cell: Cell, header: str) -> str:
    kinds = " ".join([*cell.verdict.split()[:1], *["best"] * cell.is_best])
    # On a narrow screen, a line may break before the interval but not inside it.
    text = f"<b>{cell.verdict}</b> " * bool(cell.verdict) + escape(cell.text).replace(" ± ", " ±&nbsp;")
    below = "".join(f" <small>{escape(line)}</small>" for line in cell.lines[1:])
    return f'<td class="{kinds}" data-header="{escape(header)}">{text}{below}</td>'


def _table(table: Table, kind: str = "plain") -> str:
    """The rows of a "verdict" table link to their cases."""
    headers = "".join(f'<th scope="col">{escape(header)}</th>' for header in table.headers)
    rows = []
    for first, *rest in table.rows:
        name = escape(first.text)
        name = f'<a href="#{name}">{name}</a>' if kind == "verdict" else name
        cells = "".join(map(_cell, rest, table.headers[1:]))
        rows.append(f'<tr><th scope="row">{name}</th>{cells}</tr>')
    return "\n".join(
        [
            f'<div class="scroll"><table class="{kind}"><caption>{escape(table.title)}</caption>',
            f"<thead><tr>{headers}</tr></thead><tbody>",
            *rows,
            "</tbody></table></div>",
            *(_paragraph(note, "note") for note in table.notes),
        ]
    )


def _verdict(card: Scorecard, entrant: Entrant) -> str:
    record = record_table(card, entrant)
    plot = _image(overall_frontier(card, entrant), "Each method's error and time beside the entrant's, as in the table")
    return "\n".join(
        [
            f"<section><h2>Verdict on {escape(marked(entrant.label, entrant.kind.role))}</h2>",
            *(_paragraph(paragraph, "headline") for paragraph in verdict(card, entrant)),
            *[f'<div class="case"><div>{plot}</div><div>{_table(record)}</div></div>'] * bool(record.rows),
            _paragraph(KEY, "note"),
            *(_table(table, "verdict") for table in verdict_tables(card, entrant)),
            "</section>",
        ]
    )


def _sizes(system: System) -> str:
    band = f", {system.subcarriers} subcarriers over {system.bandwidth_hz / 1e6:,g} MHz" * (system.subcarriers > 1)
    return (
        f"{system.rx.antennas} × {system.tx.antennas} antennas and {system.rx.beams} × {system.tx.beams} beams "
        f"at {system.carrier_hz / 1e9:g} GHz{band}."
    )


def _image(figure: Figure | None, description: str) -> str:
    if not figure:
        return ""
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None})
    return f'<img src="data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}" alt="{description}">'


def _figures(card: Scorecard, outcome: Outcome) -> str:
    results, case = outcome.results, outcome.case
    if not results.estimators:
        return ""
    everyone = [label for each in card.outcomes for label in each.results.estimators]
    # The legend has the tables' names.
    choices = Choices(case.score, labels={label: outcome.name(label) for label in results.estimators})
    return _image(draw_figure([results], [""], choices, everyone), f"Each method against SNR in {case.name}") + _image(
        case_frontier(card, outcome), f"Each method's error against its time in {case.name}, as in the table"
    )


def _case(card: Scorecard, outcome: Outcome) -> str:
    case = outcome.case
    served = [entrant.label for entrant in card.entrants if entrant.label not in outcome.unserved]
    return "\n".join(
        [
            f'<section id="{case.name}"><h2>{case.name}</h2>',
            _paragraph(f"{case.about} {_sizes(outcome.system)} The trials are in {case.name}.h5.", "about"),
            f'<div class="case"><div>{_figures(card, outcome)}</div><div>',
            _table(case_table(card, outcome)),
            *(_table(pairs_table(outcome, label)) for label in served),
            "</div></div></section>",
        ]
    )


def html_page(card: Scorecard, signature: str) -> str:
    title = escape(f"Scorecard: {', '.join(entrant.label for entrant in card.entrants)}")
    return "\n".join(
        [
            f'<!DOCTYPE html>\n<!-- {signature} -->\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{title}</title>",
            f"<style>\n{files('xlsim.scorecard').joinpath('page.css').read_text('utf-8')}</style></head><body>",
            f"<h1>{title}</h1>",
            _paragraph(card.scope, "about"),
            *(_verdict(card, entrant) for entrant in card.entrants),
            *(_case(card, outcome) for outcome in card.outcomes),
            f"<section><h2>To reproduce it</h2>\n<pre>{escape(card.command)}</pre>",
            *(_paragraph(line, "note") for line in provenance(card)),
            "</section></body></html>\n",
        ]
    )
