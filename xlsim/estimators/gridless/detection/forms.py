"""Which form of the waves and of the search serves a link. Narrowband links between two lines have faster ones."""

from xlsim.estimators.gridless.detection.lines import LineGrid
from xlsim.estimators.gridless.detection.scan import Grid, ScanGrid
from xlsim.estimators.gridless.waves.element_view import ElementView
from xlsim.estimators.gridless.waves.line_view import LineView
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.gridless.waves.view import View
from xlsim.physics.blocks import Beamformer


def make_view(space: WaveSpace, rx: Beamformer, tx: Beamformer, tolerance: float) -> View:
    return (LineView if space.is_between_lines else ElementView)(space, rx, tx, tolerance)


def make_grid(space: WaveSpace) -> Grid:
    return LineGrid(space) if space.is_between_lines else ScanGrid(space)
