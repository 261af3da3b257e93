"""Ray lists: the arrays of Sionna RT's `Paths`, and DeepMIMO v4 folders. Neither package is needed."""

import hashlib
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xlsim.errors import InputError, SettingError, counted
from xlsim.matrices.reading import ArrayFile
from xlsim.matrices.stored import PlainArray, readable
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.traced import Interaction

_SIONNA_KINDS = {1: "REFLECTION", 2: "SCATTERING", 4: "TRANSMISSION", 8: "DIFFRACTION"}
_SIONNA_ANGLES = ("phi_t", "theta_t", "phi_r", "theta_r")
_DEEPMIMO_ANGLES = ("aod_az", "aod_el", "aoa_az", "aoa_el")
_DEEPMIMO_FILE = re.compile(r"[a-z_]+_t(\d+)_tx(\d+)_r(\d+)\.(?:npz|mat|npy)")


@dataclass(frozen=True, eq=False)
class RayFile:
    """One transmitter's paths to N receivers, in the file's own precision. Each has P places, with D interactions.

    Attributes:
        files, fingerprint: What was read, and a digest of its contents.
        tracer: The name of one whose phases are taken to include the carrier's; None for Sionna, whose do not.
        tx, rx: Positions in metres, shapes (3,) and (N, 3).
        valid: Which places hold a path, shape (N, P). The others' values mean nothing.
        gains, delays_s: Shape (N, P).
        angles: Azimuth and zenith in radians, at the transmitter and then at the receiver, each of shape (N, P). Both
            directions point away from their end.
        kinds, points: Each `Interaction` from the transmitter on, and its place; shapes (N, P, D) and (N, P, D, 3).
    """

    path: Path
    files: tuple[Path, ...]
    fingerprint: str
    carrier_hz: float
    tracer: str | None
    tx: Reals
    rx: Reals
    valid: NDArray[np.bool_]
    gains: Complexes
    delays_s: Reals
    angles: tuple[Reals, ...]
    kinds: NDArray[np.int8]
    points: Reals


def read_rays(path: Path, transmitter: int, receiver_set: int | None) -> RayFile:
    if path.is_dir():
        return _read_deepmimo(path, transmitter, receiver_set)
    if receiver_set is not None:
        raise SettingError("channel.receiver_set", f"is for DeepMIMO folders, and {path.name} is a file")
    if path.name == "params.json" or _DEEPMIMO_FILE.fullmatch(path.name):
        raise InputError(f"{path} is one file of a DeepMIMO scenario; name its folder")
    with ArrayFile(path) as file:
        return _read_sionna(file, transmitter)


def _values(file: ArrayFile, name: str) -> NDArray[Any]:
    """As stored: ray lists are large, and mostly in single precision."""
    stored = file.array(name)
    if not isinstance(stored, PlainArray) or stored.source.dtype.kind == "V":
        return stored.read() if stored.is_complex else stored.read().real
    with readable(file.path):
        return np.asarray(stored.source).T if stored.reversed_axes else np.asarray(stored.source)


def _shaped(path: Path, name: str, values: NDArray[Any], *shape: int) -> NDArray[Any]:
    """Axes of length 1 may be added or missing."""
    if [size for size in values.shape if size != 1] != [size for size in shape if size != 1]:
        raise InputError(
            f"{path}: {name} has shape {values.shape}, where the other arrays call for {shape}; "
            "they may be from different traces, or damaged"
        )
    if np.iscomplexobj(values) and name != "a":
        raise InputError(f"{path}: {name} must be real")
    return values.reshape(shape)


def _fingerprint(files: tuple[Path, ...]) -> str:
    digest = hashlib.sha256()
    for file in files:
        with readable(file), file.open("rb") as stream:
            digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()


def _carrier(path: Path, name: str, value: Any) -> float:
    """Sionna keeps it in single precision, where 15 GHz is 15 000 000 512 Hz."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not 1e6 <= value <= 1e14:
        raise InputError(f"{path}: {name} must be the traced carrier in hertz, and is {value!r:.40}")
    return float(f"{value:.7g}")


def _check_transmitter(path: Path, transmitter: int, count: int) -> None:
    if transmitter >= count:
        raise SettingError(
            "channel.transmitter",
            f"there is no transmitter {transmitter}; {path.name} has {counted(count, 'transmitter')}, numbered from 0",
        )


def _read_sionna(file: ArrayFile, transmitter: int) -> RayFile:
    path = file.path
    names = "a", "tau", *_SIONNA_ANGLES, "interactions", "vertices", "sources", "targets", "frequency"
    if missing := [name for name in names if file.is_single or not file.find(name)]:
        advice = "for channel matrices, use model: file" if len(missing) == len(names) else "save them too"
        raise InputError(f"{path}: lacks {', '.join(missing)}, which a list of Sionna's paths has; {advice}")

    def read(name: str, *shape: int) -> NDArray[Any]:
        return _shaped(path, name, _values(file, name), *shape)

    a = _values(file, "a")
    if a.ndim != 6 - np.iscomplexobj(a) or not (np.iscomplexobj(a) or len(a) == 2):
        raise InputError(f"{path}: a has shape {a.shape}, not (2, rx, rx antennas, tx, tx antennas, paths)")
    users, rx_antennas, senders, tx_antennas, places = a.shape[-5:]
    if rx_antennas * tx_antennas > 1:
        raise InputError(
            f"{path}: was traced between {tx_antennas} and {rx_antennas} antennas; trace between single antennas of "
            "one polarisation, and describe the arrays in the scenario"
        )
    _check_transmitter(path, transmitter, senders)
    shape, a = (users, senders, places), a[..., 0, transmitter, 0, :]
    gains = a if np.iscomplexobj(a) else a[0] + 1j * a[1]
    delays, *angles = (read(name, *shape)[:, transmitter] for name in ("tau", *_SIONNA_ANGLES))
    valid = read("valid", *shape)[:, transmitter] != 0 if file.find("valid") else delays != -1
    depth = (*file.array("interactions").shape, 1)[0]
    codes = np.moveaxis(read("interactions", depth, *shape)[:, :, transmitter], 0, -1)
    kinds = np.where(codes == 0, np.int8(Interaction.NONE), np.int8(-1))
    for code, kind in _SIONNA_KINDS.items():
        kinds[codes == code] = Interaction[kind]
    return RayFile(
        path,
        (path,),
        _fingerprint((path,)),
        _carrier(path, "frequency", read("frequency").item()),
        None,
        read("sources", 3, senders)[:, transmitter],
        read("targets", 3, users).T,
        valid & (gains != 0),
        gains,
        delays,
        tuple(angles),
        kinds,
        np.moveaxis(read("vertices", depth, *shape, 3)[:, :, transmitter], 0, 2),
    )


def _read_deepmimo(folder: Path, transmitter: int, receiver_set: int | None) -> RayFile:
    files = [folder / "params.json"]
    if not files[0].is_file():
        raise InputError(f"{folder}: has no params.json, so it is not a whole DeepMIMO v4 scenario")
    with readable(files[0]):
        parameters = json.loads(files[0].read_bytes())
        carrier = _carrier(files[0], "rt_params.frequency", parameters["rt_params"]["frequency"])
        tracer = str(parameters["rt_params"].get("raytracer_name", "an unnamed tracer"))
        suffix = _pair_suffix(folder, list(parameters.get("txrx_sets", {}).values()), transmitter, receiver_set)

    def load(name: str) -> NDArray[Any]:
        candidates = [folder / f"{name}_{suffix}.{kind}" for kind in ("npz", "mat", "npy")]
        if not (found := [each for each in candidates if each.is_file()]):
            raise InputError(f"{folder}: has no {candidates[0].name} or .mat, so the scenario is incomplete")
        files.append(found[0])
        with ArrayFile(found[0]) as file:
            return _values(file, name)

    def read(name: str, *shape: int) -> NDArray[Any]:
        values = load(name)
        return _shaped(files[-1], name, values, *shape)

    power = load("power")
    if power.ndim != 2 or np.iscomplexobj(power):
        raise InputError(f"{files[-1]}: power must be real, of shape (receivers, paths), not {power.shape}")
    shape, points = power.shape, load("inter_pos")
    points = _shaped(files[-1], "inter_pos", points, *shape, max(points.size // (3 * power.size), 1), 3)
    with np.errstate(over="ignore", invalid="ignore"):
        gains = 10 ** (power / 20) * np.exp(1j * np.radians(read("phase", *shape)))
    delays, angles = read("delay", *shape), tuple(np.radians(read(name, *shape)) for name in _DEEPMIMO_ANGLES)
    kinds, tx, rx = _digits(read("inter", *shape), points.shape[2]), read("tx_pos", 3), read("rx_pos", len(power), 3)
    valid = ~(np.isnan(power) & np.isnan(delays)) & (gains != 0)
    named = None if "sionna" in tracer.lower() else tracer
    read_files = tuple(files)
    return RayFile(
        folder,
        read_files,
        _fingerprint(read_files),
        carrier,
        named,
        tx,
        rx,
        valid,
        gains,
        delays,
        angles,
        kinds,
        points,
    )


def _pair_suffix(folder: Path, sets: list[dict[str, Any]], transmitter: int, receiver_set: int | None) -> str:
    """The end of the names of one transmitter's files. Those that are described count even if their files are lost."""
    found = {
        tuple(map(int, match.groups())) for file in folder.iterdir() if (match := _DEEPMIMO_FILE.fullmatch(file.name))
    }
    if not found:
        raise InputError(f"{folder}: has no files such as power_t000_tx000_r001.npz, so the scenario is incomplete")
    described = {
        (int(each["id"]), at) for each in sets if each.get("is_tx") for at in range(min(each["num_points"], 1000))
    }
    senders = sorted({pair[:2] for pair in found} | described)
    _check_transmitter(folder, transmitter, len(senders))
    available = sorted({pair[2] for pair in found} | {int(each["id"]) for each in sets if each.get("is_rx")})
    # Base stations often receive from each other, too.
    users = [number for number in available if number not in {sender[0] for sender in senders}] or available
    if receiver_set not in available and (receiver_set is not None or len(users) > 1):
        listed = ", ".join(map(str, available))
        raise SettingError("channel.receiver_set", f"{folder.name} has the sets of receivers {listed}; choose one")
    group, number = senders[transmitter]
    return f"t{group:03d}_tx{number:03d}_r{users[0] if receiver_set is None else receiver_set:03d}"


def _digits(codes: Reals, depth: int) -> NDArray[np.int8]:
    """The decimal digits of each code from the left, then zeros; shape (..., depth). A code that is none gives −1."""
    is_code = (codes >= 0) & (codes < 10.0 ** min(depth, 18))
    rest = np.where(is_code, codes, 0).astype(np.int64)
    counts = np.searchsorted(10 ** np.arange(18), rest, side="right")
    # Single precision keeps seven digits. Any later interaction counts as a reflection.
    known = 7 if codes.dtype.itemsize < 8 else 15
    rest = np.where(counts > known, np.rint(rest / 10.0 ** (counts - known)).astype(np.int64), rest)
    kinds = np.zeros((*codes.shape, depth), np.int8)
    for at in range(min(depth, int(counts.max()))):
        digit = rest // 10 ** np.maximum(np.minimum(counts, known) - 1 - at, 0) % 10 if at < known else 1
        kinds[..., at] = np.where(at < counts, digit, 0)
    kinds[~is_code] = -1
    return kinds
