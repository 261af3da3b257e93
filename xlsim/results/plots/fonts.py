"""Installed fonts for characters that the figures' own fonts lack, such as Chinese, Japanese and Korean."""

import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from matplotlib import cbook, font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontEntry, FontProperties
from matplotlib.patheffects import Normal
from matplotlib.text import Text

FAMILIES = ("STIXGeneral", "DejaVu Sans")
# The three languages draw some shared characters differently. Kana and hangul tell which is meant.
_REGIONS = {"HIRAGANA": "JP", "KATAKANA": "JP", "HANGUL": "KR"}


@cache
def _characters(family: str) -> frozenset[int]:
    try:
        path = font_manager.findfont(FontProperties(family=[family]), fallback_to_default=False)
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError, ValueError):
        return frozenset()


@cache
def _register_new_fonts() -> None:
    """Matplotlib lists the fonts once, and never notices one that is installed later."""
    known = {entry.fname for entry in font_manager.fontManager.ttflist}
    for path in set(font_manager.findSystemFonts()) - known:
        with suppress(OSError, RuntimeError, ValueError):
            font_manager.fontManager.addfont(path)


def _candidates(region: str) -> Iterator[str]:
    def rank(entry: FontEntry) -> tuple[bool, bool, bool, str]:
        return "CJK" not in entry.name, not entry.name.endswith(region), "Serif" not in entry.name, entry.name

    for has_looked in (False, True):
        if has_looked:
            _register_new_fonts()
        # Last Resort has every character, each as a box.
        entries = [each for each in font_manager.fontManager.ttflist if "lastresort" not in _squeezed(each.name)]
        regular = [each for each in entries if each.style == "normal" and each.weight in range(300, 501)]
        yield from dict.fromkeys(entry.name for entry in sorted(regular, key=rank))


def _squeezed(name: str) -> str:
    return name.lower().replace(" ", "")


def _lacking(text: str, families: list[str]) -> set[str]:
    return {
        char
        for char in text
        if not char.isascii() and char.isprintable() and not any(ord(char) in _characters(each) for each in families)
    }


def fit_fonts(figure: Figure) -> None:
    """Give each text the fonts that it needs, with one warning for characters that no installed font has."""
    unmet: set[str] = set()
    for text in figure.findobj(Text):
        own = list(text.get_fontfamily())
        # A text in outlines has been here before.
        if text.get_path_effects() or not (lacking := _lacking(text.get_text(), own)):
            continue
        scripts = {unicodedata.name(char, "").partition(" ")[0] for char in lacking}
        added = []
        for family in _candidates(next((region for name, region in _REGIONS.items() if name in scripts), "SC")):
            if found := {char for char in lacking if ord(char) in _characters(family)}:
                added.append(family)
                lacking -= found
            if not lacking:
                break
        unmet |= lacking
        # Around maths, Matplotlib sets text in the first font alone.
        has_maths = text.get_parse_math() and cbook.is_math_text(text.get_text())
        text.set_fontfamily([*added, *own] if has_maths else [*own, *added])
        # As outlines, because most such fonts cannot be embedded as TrueType, and publishers reject Type 3.
        text.set_path_effects([Normal()])
    if unmet:
        warnings.warn(
            f"no installed font has {' '.join(sorted(unmet)[:10])}, so the figure shows boxes; for Chinese, Japanese "
            "and Korean, install Noto CJK (on Debian and Ubuntu, apt install fonts-noto-cjk)",
            stacklevel=2,
        )
