"""Paths as a table."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from xlsim.cli.summary import number
from xlsim.cli.terminal import say, show_table

if TYPE_CHECKING:
    from xlsim.physics.paths import Path


def show_paths(title: str, paths: Sequence["Path"]) -> None:
    if not paths:
        say(f"{title}: no paths")
        return
    headers = [
        title,
        "Gain\n(dB)",
        "Rx\ndirection",
        "Tx\ndirection",
        "Rx curv.\n(1/m)",
        "Tx curv.\n(1/m)",
        "Coupling\n(1/m)",
        "Range\n(m)",
    ]
    rows = [
        [
            index + 1,
            f"{20 * math.log10(abs(path.gain) + 1e-300):.1f}",
            *(
                f"{value:.4f}"
                for value in (path.rx_direction, path.tx_direction, path.rx_curvature, path.tx_curvature, path.coupling)
            ),
            number(path.range_m, ".1f"),
        ]
        for index, path in enumerate(paths)
    ]
    show_table(headers, rows)
