"""Which form of the waves and of the search serves a link. Narrowband links between two lines have faster ones."""

from xlsim.estimators.gridless.detection import Grid, ScanGrid
from xlsim.estimators.gridless.element_view import ElementView
from xlsim.estimators.gridless.line_detection import LineGrid
from xlsim.estimators.gridless.line_view import LineView
from xlsim.estimators.gridless.space import WaveSpace
from xlsim.estimators.gridless.view import View
from xlsim.physics.blocks import Beamformer


def make_view(space: WaveSpace, rx: Beamformer, tx: Beamformer, tolerance: float) -> View:
    return (LineView if space.is_between_lines else ElementView)(space, rx, tx, tolerance)


def make_grid(space: WaveSpace) -> Grid:
    return LineGrid(space) if space.is_between_lines else ScanGrid(space)
