"""The look of every figure, and one style per estimator."""

import io
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from xlsim.errors import InputError
from xlsim.estimators.catalogue import BUILT_IN
from xlsim.estimators.protocol import Style
from xlsim.files import replacing
from xlsim.results.plots.fonts import FAMILIES, fit_fonts

COLUMN_INCHES, PAGE_INCHES = 3.5, 7.16
# A notebook gets twice the pixels that it shows, for dense screens.
NOTEBOOK_DPI = 300
FORMATS = ("png", "pdf", "svg", "eps")

_SETTINGS: dict[Any, Any] = {
    "font.family": list(FAMILIES),
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "grid.color": "0.88",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4.2,
    "lines.markeredgewidth": 0.9,
    "savefig.dpi": 300,
    # TrueType, embedded: publishers reject Type 3 fonts.
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "mathtext.fontset": "stix",
    # Users' labels stay text, whatever dollar signs they hold.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
}


_SPARE_COLOURS = ("#332288", "#44AA99", "#882255", "#999933", "#AA4499", "#117733", "#CC6677")
_SPARE_MARKERS = ("P", "X", "*", "8", "p", "d", "h", "<", ">")
_LINES = {"estimator": "-", "genie": "--", "bound": ":"}


def styles(labels: Sequence[str]) -> dict[str, Style]:
    """A style that follows from each label alone, unless another in the figure already has that colour or marker."""
    chosen = {label: BUILT_IN[label].style for label in labels if label in BUILT_IN}
    for label in sorted(set(labels) - set(chosen)):
        start = zlib.crc32(label.encode(errors="replace"))
        colour = _least_used(_SPARE_COLOURS, start, [style.colour for style in chosen.values()])
        chosen[label] = Style(
            label, colour, _least_used(_SPARE_MARKERS, start, [style.marker for style in chosen.values()])
        )
    return chosen


def _least_used(choices: Sequence[str], start: int, used: list[str]) -> str:
    return min((choices[(start + step) % len(choices)] for step in range(len(choices))), key=used.count)


def line_style(role: str) -> str:
    return _LINES.get(role, "-")


@contextmanager
def publication_style() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        # A crowded figure is still drawn, and shows its crowding better than a warning does.
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        # `fit_fonts` says so once, with the remedy.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


class PaperFigure(Figure):
    """A figure that shows itself in a notebook without pyplot, and that keeps its style however it is saved."""

    def savefig(self, fname: Any, **options: Any) -> None:
        is_postscript = str(options.get("format") or fname).lower().endswith("ps")
        fit_fonts(self)
        with publication_style(), _opaque(self.findobj(PolyCollection) if is_postscript else []):
            super().savefig(fname, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=NOTEBOOK_DPI)
        return image.getvalue(), {"width": round(self.get_figwidth() * NOTEBOOK_DPI / 2)}


@contextmanager
def _opaque(bands: list[PolyCollection]) -> Iterator[None]:
    """PostScript has no transparency, so there a band takes the colour that it would have on white."""
    before = [(band, band.get_alpha(), np.array(band.get_facecolor())) for band in bands]
    for band, _, colours in before:
        band.set(alpha=1.0, color=1 - colours[:, 3:] * (1 - colours[:, :3]))
    try:
        yield
    finally:
        for band, alpha, colours in before:
            band.set(alpha=alpha, color=colours)


def check_format(path: Path) -> None:
    if path.suffix.lower()[1:] not in FORMATS:
        raise InputError(f"cannot write {path}: end its name in .png, .pdf, .svg or .eps")


def save(figure: Figure, path: Path) -> None:
    check_format(path)
    with replacing(path) as stream:
        figure.savefig(stream, format=path.suffix.lower()[1:])
