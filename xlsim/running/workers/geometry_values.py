"""What a results file records of each trial's geometry."""

import math
from dataclasses import astuple
from typing import Any

from xlsim.physics.geometry import Geometry
from xlsim.physics.impairments import Shadow

_PLACEMENT = ("distance_m", "rx_elevation_rad", "tx_elevation_rad", "rx_azimuth_rad")
_SPATIAL_PLACEMENT = ("tx_azimuth_rad", "rx_roll_rad", "tx_roll_rad")
_OF_A_PATH = ("rx_direction", "rx_curvature", "tx_direction", "tx_curvature")


def geometry_values(geometry: Geometry, is_traced: bool = False) -> dict[str, Any]:
    """By variable name: a number for `los_…`, and one for each scatterer for `nlos_…`.

    The names depend on the system and the law alone, so every trial of a sweep point has the same ones. A ray
    list's links differ in their number of paths, so they have only the line of sight's.
    """
    system, rays, paths = geometry.system, geometry.scattering, () if is_traced else geometry.scatterers
    los = dict(zip(_PLACEMENT + _SPATIAL_PLACEMENT, astuple(geometry.placement), strict=False))
    los |= {"gain_real": geometry.los_gain.real, "gain_imag": geometry.los_gain.imag}
    nlos = {name: [getattr(path, name) for path in paths] for name in _OF_A_PATH}
    nlos |= {"gain_real": [path.gain.real for path in paths], "gain_imag": [path.gain.imag for path in paths]}
    if system.subcarriers > 1:
        los["delay_s"], nlos["delay_s"] = geometry.line_of_sight.delay_s, [path.delay_s for path in paths]
    ends = ("rx", system.rx, rays.rx, geometry.rx_shadows), ("tx", system.tx, rays.tx, geometry.tx_shadows)
    for end, array, legs, shadows in ends:
        if rays.model not in ("parabolic", "plane"):
            nlos[f"{end}_range_m"] = legs.distances.tolist()
        if array.layout.dimensions > 1:
            nlos[f"{end}_direction_y"] = legs.centres[:, 1].tolist()
        if shadows:
            los[f"{end}_visible_share"], *nlos[f"{end}_visible_share"] = map(_visible_share, shadows)
    values: dict[str, Any] = {f"los_{name}": value for name, value in los.items()}
    return values | {f"nlos_{name}": value for name, value in nlos.items() if paths}


def _visible_share(shadow: Shadow | None) -> float:
    return math.prod(shadow.shares) if shadow else 1.0
