"""The array behind a user's W or F: its subarrays from the matrix, and its geometry from the scenario."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from xlsim.errors import InputError, counted
from xlsim.fields import validated
from xlsim.physics.arrays import AntennaArray
from xlsim.physics.ndarrays import Complexes, Indices
from xlsim.physics.observation import Observation
from xlsim.scenario.sections.system import ArraySettings

Mask = NDArray[np.bool]

GEOMETRY_KEYS = frozenset({"shape", "spacing_wavelengths", "tiles", "tile_gap_wavelengths", "positions"})
# Whitening squares a combiner's condition number, so beams closer to dependence than this cannot be told apart.
INDEPENDENCE = 1e-6
# Entries below this share of their beam's largest count as zeros.
UNUSED = 1e-12


def stated_antennas(settings: ArraySettings) -> int | None:
    """The number of antennas, unless it is only the default."""
    is_stated = "antennas" in settings.model_fields_set or settings.shape or settings.positions
    return settings.antennas if is_stated else None


def is_binding(settings: ArraySettings) -> bool:
    """Whether the settings describe an array that the data must fit. Sizes alone give way to the data's."""
    return bool(settings.model_fields_set & {*GEOMETRY_KEYS, "connection"})


def overruled(end: str, stated: ArraySettings, array: AntennaArray) -> list[str]:
    """A warning if the stated sizes are not those that the data showed."""
    differences = [
        f"{name} is {getattr(array, name)}, not {getattr(stated, name)}"
        for name in ("antennas", "rf_chains", "beams")
        if name in stated.model_fields_set and getattr(stated, name) != getattr(array, name)
    ]
    return [f"the data overrule the scenario's system.{end}: {'; '.join(differences)}"] if differences else []


def chains_are_known(settings: ArraySettings, array: AntennaArray) -> bool:
    """Whether the array has the RF chains that were stated."""
    return _stated_chains(settings) == array.rf_chains


def _stated_chains(settings: ArraySettings) -> int | None:
    """The number of RF chains, unless it is only the default. A fully-connected array always has its own."""
    return settings.rf_chains if "rf_chains" in settings.model_fields_set or settings.connection == "full" else None


def array_behind(
    end: str, beams: Complexes, settings: ArraySettings, wavelength: float, is_given: bool = True
) -> tuple[AntennaArray, Indices]:
    """The array, and the order of the beams that makes their matrix block diagonal.

    Args:
        end: "rx" or "tx".
        beams: W or F, shape (antennas, beams).
        settings: If they are binding, what they state must agree with the beams. The rest comes from the beams.
        is_given: False for the identity that stands in for a matrix that was left out.
    """
    (antennas, count), name, key = beams.shape, "W" if end == "rx" else "F", f"system.{end}"
    found = f"{name} is {antennas} × {count}" if is_given else f"without {name}, the data have {antennas}"
    must_agree = is_binding(settings) or not is_given
    if must_agree and stated_antennas(settings) not in (None, antennas):
        raise InputError(f"the scenario's {key} has {counted(settings.antennas, 'antenna')}, but {found}")
    if must_agree and "beams" in settings.model_fields_set and settings.beams != count:
        raise InputError(f"the scenario's {key}.beams is {settings.beams}, but {found}; change it or leave it out")
    if antennas % math.prod(settings.tiles):
        raise InputError(f"the scenario's {key} has {math.prod(settings.tiles)} equal tiles, but {found}")
    owners, chains = _possible_owners(name, beams), _stated_chains(settings)
    is_dense = max(owners) == 1 and "connection" not in settings.model_fields_set
    if chains and count % chains and "rf_chains" not in settings.model_fields_set:
        chains = None
    # Subarrays show in the beams, but the length of a dense matrix's time slots does not.
    if chains and not must_agree and not (is_dense and count % chains == 0 and chains <= antennas):
        chains = None
    is_full = bool(chains) and (settings.connection == "full" or (is_dense and chains != 1))
    if chains and (count % chains if is_full else chains not in owners):
        raise InputError(
            f"the scenario's {key}.rf_chains is {chains}, but the {count} beams of {name} "
            + ("do not fill time slots of that many" if is_full else f"form {counted(max(owners), 'subarray')}")
        )
    chains = chains or max(owners)
    shown = {"antennas": antennas, "beams": count, "rf_chains": chains, "connection": "full" if is_full else "partial"}
    order = np.argsort(owners[1 if is_full else chains], kind="stable")
    settings = settings.model_copy(update=shown)
    settings.check(key)
    return settings.build(wavelength), order


def surviving(settings: ArraySettings, beams: Complexes, dead: Mask) -> tuple[ArraySettings, Mask]:
    """The settings that still hold without the dead beams, and the beams to leave out.

    A fully-connected array's time slots must stay equal, so a slot that has lost more than the others goes whole.
    """
    stated, chains = settings.model_dump(exclude_unset=True), _stated_chains(settings)
    for key in ("rf_chains", "beams", "connection"):
        stated.pop(key, None)
    if chains and len(dead) % chains == 0 and np.count_nonzero(beams, axis=0).max() > len(beams) // chains:
        counts = np.sum(~dead.reshape(-1, chains), axis=1)
        dead = dead | np.repeat(counts < counts.max(), chains)
        stated |= {"rf_chains": int(counts.max()), "connection": "full"}
    return validated(type(settings), stated), dead


def with_beams(obs: Observation, Y: Complexes, W: Complexes, F: Complexes) -> Observation:
    """The same antennas behind other beams. Each array keeps its subarrays or time slots as far as they allow."""

    def behind(array: AntennaArray, name: str, beams: Complexes) -> AntennaArray:
        count = beams.shape[1]
        if array.connection == "full":
            return replace(array, beams=count, rf_chains=min(array.rf_chains, count))
        possible = [chains for chains, owner in _possible_owners(name, beams).items() if np.all(np.diff(owner) >= 0)]
        return replace(array, beams=count, rf_chains=max(chains for chains in possible if chains <= array.rf_chains))

    system = replace(obs.system, rx=behind(obs.system.rx, "W", W), tx=behind(obs.system.tx, "F", F))
    return replace(obs, Y=np.ascontiguousarray(Y), W=W, F=F, system=system)


def _possible_owners(name: str, beams: Complexes) -> dict[int, Indices]:
    """For each number of equal subarrays that the beams allow, the subarray of each beam."""
    antennas, count = beams.shape
    moduli = np.abs(beams)
    peaks = moduli.max(axis=0)
    if not peaks.all():
        raise InputError(
            f"{name}: beam {int(peaks.argmin()) + 1} (counting from 1) is all zeros; remove it, from Y too"
        )
    used = moduli > UNUSED * peaks
    first, last = used.argmax(axis=0), antennas - 1 - used[::-1].argmax(axis=0)
    owners = {}
    for chains in range(1, math.gcd(antennas, count) + 1):
        if antennas % chains == 0 and count % chains == 0:
            owner = first // (antennas // chains)
            if np.array_equal(owner, last // (antennas // chains)) and np.all(np.bincount(owner) == count // chains):
                owners[chains] = owner
    return owners


def rank(blocks: Complexes) -> int:
    """How many beams are independent, summed over blocks of shape (blocks, beams, antennas)."""
    strengths = np.linalg.svd(blocks / np.abs(blocks).max(axis=2, keepdims=True), compute_uv=False)
    return int(np.sum(strengths > INDEPENDENCE * strengths[:, :1]))
