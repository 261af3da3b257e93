"""The summary and comparison tables, for the terminal and for notebooks."""

from collections.abc import Sequence
from html import escape

from rich.cells import cell_len

from xlsim.results.data import ResultsData, shortfall, sweep_points
from xlsim.results.marks import marks
from xlsim.results.pairing import compare, few_pairs_caution, links_text
from xlsim.results.repeatability import repeat_cautions
from xlsim.results.wording import figures, metres, number, percent, plus_minus, value_text, with_role
from xlsim.scenario.sweep import Coordinate

# A notebook or a Python prompt shows this many rows; `xlsim report` and `summary()` give them all.
ROWS_DISPLAYED = 100


def _lead_headers(results: ResultsData) -> list[str]:
    """Headers are stacked, so that the paper's figures fit 80 columns."""
    return [*(key.replace(".", ".\n") for key in results.sweep), "Estimator"]


def _lead_cells(point: dict[str, Coordinate], is_first: bool, label: str, role: str) -> list[str]:
    """The swept values, in a point's first row only, and the estimator."""
    return [*(value_text(value) * is_first for value in point.values()), with_role(label, role)]


def summary_table(results: ResultsData) -> tuple[list[str], list[list[str]]]:
    """The headers, and a row for each sweep point and estimator."""
    has_rate, has_failures = "rate" in results.variables, bool(results.failures)
    headers = [*_lead_headers(results), "Trials", *["Failed"] * has_failures]
    headers += ["Mean\nNMSE\n(dB)", "95%\nCI\n(dB)", "Median\nNMSE\n(dB)", "Median\ntime\n(ms)"]
    headers += ["Rate\n(bit/\ns/Hz)", "With\nperfect\nCSI"] * has_rate
    has_users, roles = "sum_rate" in results.variables, marks(results)
    headers += ["Sum\nrate\n(bit/\ns/Hz)", "With\nperfect\nCSI"] * has_users
    rows = [
        [
            *_lead_cells(row.point, position % len(results.estimators) == 0, row.estimator, roles[row.estimator]),
            str(row.trials),
            *[str(row.failures)] * has_failures,
            number(row.nmse_db, ".2f"),
            plus_minus(row.interval_db),
            number(row.median_nmse_db, ".2f"),
            "-" if row.role == "bound" else number(1e3 * row.median_runtime_s, ".2f"),
            *[number(row.rate, ".2f"), number(row.perfect_rate, ".2f")] * has_rate,
            *[number(row.sum_rate, ".2f"), number(row.perfect_sum_rate, ".2f")] * has_users,
        ]
        for position, row in enumerate(results.summary())
    ]
    return headers, rows


def position_table(results: ResultsData) -> tuple[list[str], list[list[str]]]:
    """The headers, and a row for each estimator at each sweep point that had a position to find."""
    headers = [*_lead_headers(results), "Trials", "Median\nerror\n(m)", "90%\nwithin\n(m)", "RMS\nerror\n(m)", "Misses"]
    rows, previous, roles = [], None, marks(results)
    for row in results.summary():
        if found := row.position:
            lead = _lead_cells(row.point, row.point != previous, row.estimator, roles[row.estimator])
            previous = row.point
            errors = map(metres, (found.median_m, found.p90_m, found.rms_m))
            rows.append([*lead, str(found.trials), *errors, percent(found.miss_share)])
    return headers, rows


def comparison_table(results: ResultsData, rival: str) -> tuple[list[str], list[list[str]], list[str]]:
    """The headers, a row for each sweep point and each estimator but the rival, and cautions about the verdicts."""
    roles, has_failures = marks(results), bool(results.failures)
    headers = [*_lead_headers(results), "Pairs", *["Failed"] * has_failures]
    headers += ["NMSE\ndiff.\n(dB)", "95% CI\nfrom\n(dB)", "to\n(dB)", "Median\ntime\nratio", "Verdict"]
    rows, pairs = [], []
    for index, point in sweep_points(results):
        for position, label in enumerate(each for each in roles if each != rival):
            pair = compare(results, index, label, rival)
            pairs.append(pair)
            rows.append(
                [
                    *_lead_cells(point, position == 0, label, roles[label]),
                    str(pair.pairs),
                    *[str(pair.failures)] * has_failures,
                    *(number(value, "+.2f") for value in (pair.difference_db, pair.low_db, pair.high_db)),
                    "-" if "bound" in (roles[label], roles[rival]) else figures(pair.time_ratio),
                    pair.verdict + " †" * bool(pair.rival_failures),
                ]
            )
    cautions = []
    if any(pair.rival_failures for pair in pairs):
        cautions.append(f"† Without the trials that {rival} failed. They may be the hard ones, so this may flatter it.")
    if links := links_text(pairs):
        cautions.append(f"Where the trials repeat a file's {links}, a verdict is about those links and no others.")
    if few := few_pairs_caution(pairs):
        cautions.append(few)
    return headers, rows, cautions


def _displayed(results: ResultsData) -> tuple[list[str], list[list[str]], list[str]]:
    headers, rows = summary_table(results)
    notes = [f"{note}."] if (note := shortfall(results)) else []
    notes += repeat_cautions(results)
    if len(rows) > ROWS_DISPLAYED:
        notes.append(f"{len(rows) - ROWS_DISPLAYED:,} more rows; summary() has them all.")
    return headers, rows[:ROWS_DISPLAYED], notes


def summary_text(results: ResultsData) -> str:
    headers, rows, notes = _displayed(results)
    stacks = [header.split("\n") for header in headers]
    height = max(map(len, stacks))
    lines = [*zip(*([""] * (height - len(stack)) + stack for stack in stacks), strict=True), *rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]

    def padded(at: int, text: str) -> str:
        gap = " " * (widths[at] - cell_len(text))
        return text + gap if at == len(results.sweep) else gap + text

    return "\n".join([*("  ".join(padded(*cell) for cell in enumerate(line)) for line in lines), *notes])


def summary_html(results: ResultsData) -> str:
    headers, rows, notes = _displayed(results)

    def row(tag: str, cells: Sequence[str]) -> str:
        sides = ["left" if at == len(results.sweep) else "right" for at in range(len(cells))]
        texts = [escape(cell).replace("\n", "<br>") for cell in cells]
        return "".join(
            f'<{tag} style="text-align: {side}">{text}</{tag}>' for side, text in zip(sides, texts, strict=True)
        )

    body = "\n".join(f"<tr>{row('td', cells)}</tr>" for cells in rows)
    # The classes stop Jupyter from typesetting what lies between a label's dollar signs.
    return (
        f'<table class="tex2jax_ignore mathjax_ignore">\n<thead><tr>{row("th", headers)}</tr></thead>\n'
        f"<tbody>\n{body}\n</tbody>\n</table>" + "".join(f"\n<p>{escape(note)}</p>" for note in notes)
    )
