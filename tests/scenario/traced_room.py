"""A small tracer for a room with a floor, two walls, a rough spot and two edges, and the files that it would give."""

import json

import numpy as np
from scipy.io import savemat
from scipy.optimize import brentq

C, CARRIER = 299_792_458.0, 28e9
STATIONS = np.array([[0.0, 0.0, 2.0], [1.0, -1.0, 2.5]])
USERS = np.array([[3.0, 1.0, 1.0], [9.0, 9.0, 9.0], [4.0, -1.0, 1.5], [-3.0, 0.5, 1.2]])
UNREACHED, SHADED = 1, 2
FLOOR, WALL, SLANT = ([0, 0, 1], 0), ([0, 1, 0], 3), ([0.6, -0.8, 0], 7)
SPOT = np.array([2.0, 2.5, 1.8])
POST, SILL = (np.array([2.0, -2.0, 0]), np.array([0, 0, 1.0])), (np.array([1.5, 0, 4.0]), np.array([0.6, 0.8, 0]))


def mirrored(point, plane):
    return point - 2 * (point @ plane[0] - plane[1]) * np.array(plane[0])


def bounced(start, planes, end):
    """The points on the planes, by the method of images."""
    if not planes:
        return []
    image = start
    for plane in planes:
        image = mirrored(image, plane)
    last = end + (image - end) * (planes[-1][1] - end @ planes[-1][0]) / ((image - end) @ planes[-1][0])
    return [*bounced(start, planes[:-1], last), last]


def on_edge(start, edge, end):
    """By Fermat's principle."""

    def slope(at):
        return sum(leg @ edge[1] / np.linalg.norm(leg) for leg in edge[0] + at * edge[1] - np.array([start, end]))

    return edge[0] + brentq(slope, -50, 50) * edge[1]


def trace(tx, rx, has_los=True):
    """Each path's gain, length, corners and DeepMIMO code."""
    post = on_edge(tx, POST, mirrored(rx, WALL))
    routes = [
        *[("0", [])] * has_los,
        ("1", bounced(tx, [FLOOR], rx)),
        ("11", bounced(tx, [WALL, SLANT], rx)),
        ("41", [(tx + (point := bounced(tx, [WALL], rx)[0])) / 2, point]),
        ("31", [SPOT, *bounced(SPOT, [FLOOR], rx)]),
        ("21", [post, *bounced(post, [WALL], rx)]),
        ("2", [on_edge(tx, SILL, rx)]),
    ]
    paths = []
    for code, points in routes:
        corners = np.array([tx, *points, rx])
        legs = np.linalg.norm(np.diff(corners, axis=0), axis=1)
        spreading = legs[0] * legs[1:].sum() if code == "31" else legs.sum()
        paths.append((1e-3 * np.exp(1j * int(code)) / spreading, legs.sum(), corners, code))
    return paths


def element_wise(tx, rx, frequencies, has_los=True):
    """Shape (subcarriers, rx, tx), from each element's position in the room."""
    pairs = [[[path[:2] for path in trace(one, other, has_los)] for one in tx] for other in rx]
    gains, lengths = np.moveaxis(np.array(pairs), -1, 0)
    return np.sum(gains * np.exp(-2j * np.pi * frequencies[:, None, None, None] * lengths / C), axis=-1)


def _tables():
    """Shapes (users, stations, paths, ...), padded with NaN."""
    shape = len(USERS), len(STATIONS), 8
    gains, values, points = (
        np.full(shape, np.nan, complex),
        np.full((6, *shape), np.nan),
        np.full((*shape, 2, 3), np.nan),
    )
    for user, station in np.ndindex(shape[:2]):
        paths = trace(STATIONS[station], USERS[user], user != SHADED) * (user != UNREACHED)
        for at, (gain, length, corners, code) in enumerate(paths):
            ends = corners[1] - corners[0], corners[-2] - corners[-1]
            angles = [angle for x, y, z in ends for angle in (np.arctan2(y, x), np.arctan2(np.hypot(x, y), z))]
            gains[user, station, at], values[:, user, station, at] = gain, (length / C, *angles, int(code))
            points[user, station, at, : len(corners) - 2] = corners[1:-1]
    return gains, values, points


def sionna_arrays():
    gains, (delays, *angles, codes), points = _tables()
    codes = np.nan_to_num(codes).astype(int)
    digits = np.where(codes > 9, [codes // 10, codes % 10], [codes, 0 * codes])
    return dict(
        a=np.nan_to_num([gains.real, gains.imag])[:, :, None, :, None],
        tau=np.nan_to_num(delays, nan=-1),
        **dict(zip(("phi_t", "theta_t", "phi_r", "theta_r"), np.nan_to_num(angles), strict=True)),
        interactions=np.array([0, 1, 8, 2, 4], np.uint32)[digits],
        vertices=np.nan_to_num(np.moveaxis(points, 3, 0), nan=7),
        sources=STATIONS.T,
        targets=USERS.T,
        frequency=np.float32([CARRIER]),
    )


def write_deepmimo(folder, kind="npz", tracer="Sionna Ray Tracing"):
    gains, (delays, *angles, codes), points = _tables()
    if "Sionna" not in tracer:
        gains = gains * np.exp(-2j * np.pi * CARRIER * delays)
    fields = dict(zip(("aod_az", "aod_el", "aoa_az", "aoa_el"), np.degrees(angles), strict=True))
    fields |= {"power": 20 * np.log10(abs(gains)), "phase": np.angle(gains, deg=True), "delay": delays}
    fields |= {"inter": codes.astype(np.float32), "inter_pos": points}
    folder.mkdir()
    (folder / "params.json").write_text(json.dumps({"rt_params": {"frequency": CARRIER, "raytracer_name": tracer}}))
    for station, place in enumerate(STATIONS):
        own = {name: values[:, station] for name, values in fields.items()} | {"tx_pos": place[None], "rx_pos": USERS}
        for name, values in own.items():
            path = folder / f"{name}_t000_tx{station:03d}_r001.{kind}"
            savemat(path, {name: values}) if kind == "mat" else np.savez(path, **{name: values})
