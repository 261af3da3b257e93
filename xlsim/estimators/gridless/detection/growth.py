"""A start for waves so near that no point of the grid resembles them.

Over a small patch of both arrays every wave is nearly plane. The strongest is found on the central patch, and followed
as that doubles: each fit is close enough to start the next. Tiles far apart have no centre to grow from, so there the
sphere is found whose slopes are those of the plane waves between each pair of tiles.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from xlsim.estimators.gridless.detection.forms import make_grid, make_view
from xlsim.estimators.gridless.detection.scan import Grid
from xlsim.estimators.gridless.paths.selection import choose_models
from xlsim.estimators.gridless.waves.fitting import Fit, refine
from xlsim.estimators.gridless.waves.space import WaveSpace
from xlsim.estimators.gridless.waves.view import View, Wave, first_wave
from xlsim.physics.arrays import AntennaArray
from xlsim.physics.blocks import Beamformer
from xlsim.physics.layouts import Layout
from xlsim.physics.metrics import energy
from xlsim.physics.ndarrays import Complexes, Indices, Reals
from xlsim.physics.wave_derivatives import wavefront

# A grid serves waves with up to so many radians of coupling, and of curvature, at the patch's corners.
FLAT_COUPLING, MOST_CURVATURE = 1.5, 12.0
LEAST_ANTENNAS = 8


@dataclass(frozen=True)
class Patch:
    """Parts of the two arrays, with the `antennas` of each place where they lie: the centre, or pairs of tiles."""

    space: WaveSpace
    grid: Grid
    antennas: list[tuple[Indices, Indices]]


def reach(space: WaveSpace) -> float:
    """The nearest source that a grid on these arrays can serve."""
    curvature = space.edge_phases[space.family.curvatures].max(initial=0) / 2
    return float(max(space.coupling_phases.max() / FLAT_COUPLING, curvature / MOST_CURVATURE, 1e-9))


def patches(space: WaveSpace) -> list[Patch]:
    """Ever larger central parts of the arrays, or their tiles."""

    def patch(places: list[tuple[Indices, Indices]]) -> Patch:
        rx, tx = (_part(array, kept) for array, kept in zip(arrays, places[0], strict=True))
        system = replace(space.system, rx=rx, tx=tx)
        part = WaveSpace(system, max(reach(WaveSpace(system, space.nearest)), space.nearest), expects_near=True)
        return Patch(part, make_grid(part), places)

    arrays, found = (space.system.rx, space.system.tx), list[Patch]()
    if len(tiles := list(itertools.product(_tiles(arrays[0]), _tiles(arrays[1])))) > 1:
        return [patch(tiles)]
    kept = tiles[0]
    while reach(found[0].space if found else space) > space.nearest:
        rows, columns = (each[_central_half(_part(array, each))] for array, each in zip(arrays, kept, strict=True))
        if len(rows) + len(columns) == sum(map(len, kept)):
            break
        found.insert(0, patch([kept := (rows, columns)]))
    return found


def _part(array: AntennaArray, antennas: Indices) -> AntennaArray:
    coordinates = array.coordinates[antennas]
    return replace(array, layout=Layout(coordinates - coordinates.mean(axis=0)), rf_chains=1)


def _keeps_axes(array: AntennaArray, antennas: Indices) -> bool:
    """Whether these antennas are enough, and span the same axes, so that every term keeps its meaning."""
    return len(antennas) >= LEAST_ANTENNAS and np.array_equal(_part(array, antennas).layout.frame, array.layout.frame)


def _central_half(array: AntennaArray) -> Indices:
    distances = np.abs(array.layout.offsets)
    inner = np.flatnonzero((distances <= 0.51 * distances.max(axis=0)).all(axis=1))
    return inner if _keeps_axes(array, inner) else np.arange(array.antennas)


def _tiles(array: AntennaArray) -> list[Indices]:
    """Up to four alike groups of antennas, with gaps of several spacings between them; or else the whole array."""
    labels = np.zeros(array.antennas, np.intp)
    for along in array.layout.offsets.T:
        places = np.sort(along)
        labels = labels * array.antennas + np.searchsorted(places[:-1][np.diff(places) > 4 * array.spacing], along)
    tiles = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    shapes = [_part(array, tile).coordinates for tile in tiles]
    if not all(
        each.shape == shapes[0].shape and np.allclose(each, shapes[0], 0, array.wavelength / 50) for each in shapes
    ):
        return [np.arange(array.antennas)]
    chosen = np.unique(np.linspace(0, len(tiles) - 1, 4).round().astype(int))
    return [tiles[at] for at in chosen] if _keeps_axes(array, tiles[0]) else [np.arange(array.antennas)]


def grown_path(parts: list[Patch], path: Fit) -> Fit:
    """The strongest wave in what `path` was fitted to, as grown from the patches; `path` if that is no better."""
    view, waves = path.view, list[Wave]()
    for patch in parts:
        if len(patch.antennas) > 1:
            fits = [_strongest(patch, antennas, view, path.measurements, []) for antennas in patch.antennas]
            waves = [_sphere_through(view.space, patch, fits)]
        else:
            fit = _strongest(patch, patch.antennas[0], view, path.measurements, waves)
            # A small patch cannot yet show the coupling that a larger one will need.
            chosen = (choose_models(fit) or fit.waves)[0]
            waves = [fit.waves[0] if chosen.model is patch.space.point else chosen]
    if not waves:
        return path
    grown = path.with_waves([_within(view.space, waves[0])])
    return min(refine(grown, path.noise), path, key=lambda each: each.cost) if grown.promised_cost < path.cost else path


def _strongest(
    patch: Patch, antennas: tuple[Indices, Indices], view: View, residual: Complexes, waves: list[Wave]
) -> Fit:
    """The best fit on one patch, from its grid's peak or from the given waves."""
    (rows, rx), (columns, tx) = _narrowed(view.rx, antennas[0]), _narrowed(view.tx, antennas[1])
    narrowed = make_view(patch.space, rx, tx, 1e-2)
    narrowed.effort = view.effort
    measurements = narrowed.as_matrix(residual.reshape(view.shape)[np.ix_(rows, columns)])
    # What the rest of the arrays received counts as noise here.
    noise = energy(measurements) / measurements.size + 1e-300
    terms, *_ = patch.grid.detector(rx, tx).peak(measurements, narrowed, patch.space.min_distance)
    starts = [first_wave(patch.space, terms), *(_within(patch.space, wave) for wave in waves)]
    fits = [refine(Fit(narrowed, measurements, [narrowed.see(start)], noise), noise / 10, 8) for start in starts]
    return min(fits, key=lambda fit: fit.cost)


def _sphere_through(space: WaveSpace, patch: Patch, fits: list[Fit]) -> Wave:
    """The spherical wave whose slopes at the tiles come closest to the directions of their fits."""
    from scipy.optimize import least_squares  # slow to import, and only tiles need it

    family, model, step = space.family, space.spherical, space.system.wavelength / 100
    centres = np.array(
        [
            np.hstack([offsets[tile].mean(axis=0) for offsets, tile in zip(space.offsets, pair, strict=True)])
            for pair in patch.antennas
        ]
    )
    split, signs = space.offsets[0].shape[1], [end.sign for end in family.ends for _ in end.direction]
    probes = (centres[:, None] + step * np.eye(len(signs) + 1, len(signs), -1)).reshape(-1, len(signs))
    table = np.hstack([family.monomials(probe[None, :split], probe[None, split:]) for probe in probes])
    directions = np.array([fit.seen[0].terms[patch.space.family.directions] for fit in fits])

    def lengths(parameters: Reals) -> Reals:
        terms, tangent = model.expand(parameters)
        return wavefront(family, space.system.wavenumber, table, terms, tangent[:, :0])[0].reshape(len(centres), -1)

    def misses(parameters: Reals) -> Reals:
        excess = lengths(parameters)
        return np.ravel((excess[:, 1:] - excess[:, :1]) / step * signs - directions)

    start = np.zeros(len(model.free))
    start[: len(signs)] = np.median(directions, axis=0)
    parameters = least_squares(misses, start, loss="soft_l1", f_scale=0.01, max_nfev=40).x
    if family.delay:
        parameters[-1] = fits[0].seen[0].terms[-1] - lengths(parameters)[0, 0]
    return Wave(model, parameters)


def _within(space: WaveSpace, wave: Wave) -> Wave:
    return Wave(next(model for model in space.prices if model.name == wave.model.name), wave.parameters)


def _narrowed(beamformer: Beamformer, antennas: Indices) -> tuple[Indices, Beamformer]:
    """The beams that see the patch, and their weights on it."""
    count, beams, size = beamformer.blocks.shape
    weights = np.zeros((count, beams, len(antennas)), complex)
    weights[antennas // size, :, np.arange(len(antennas))] = beamformer.blocks[antennas // size, :, antennas % size]
    seeing = np.flatnonzero(weights.reshape(count * beams, -1).any(axis=1))
    return seeing, Beamformer(weights.reshape(1, count * beams, -1)[:, seeing])
