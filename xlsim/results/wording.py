"""Numbers and names as tables and figures write them. The command line imports this before any numerical library."""

import math


def number(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)


def plus_minus(interval: float) -> str:
    return "-" if math.isnan(interval) else f"±{interval:.2f}"


def figures(value: float) -> str:
    """A positive number to two significant figures, or whole, and never with an exponent."""
    if not 0 < value < math.inf:
        return "-"
    return f"{value:,.{max(0, 1 - math.floor(math.log10(float(f'{value:.2g}'))))}f}"


def metres(value: float) -> str:
    """To three significant figures."""
    return f"{value:,.0f}" if 100 <= value < 1e7 else f"{value:#.3g}".rstrip(".")


def percent(share: float) -> str:
    """Never rounded to none or to all."""
    return f"{share:.0%}" if share in (0, 1) else f"{min(max(share, 0.001), 0.999):.1%}"


def value_text(value: object) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def with_role(label: str, role: str) -> str:
    """A label in a table, marked unless its role is plain "estimator"."""
    return label if role == "estimator" else f"{label} ({role})"


def marked(title: str, role: str) -> str:
    """The same, unless the title says so already."""
    return title if role in title.lower() else with_role(title, role)
