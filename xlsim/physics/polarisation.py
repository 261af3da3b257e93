"""Arrays with two ports at each position, and the single-polarised links that they consist of."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from xlsim.errors import InputError
from xlsim.physics.arrays import AntennaArray, System
from xlsim.physics.layouts import Layout
from xlsim.physics.ndarrays import Complexes, Indices
from xlsim.physics.observation import Observation

# A beam with less than this share of its energy on the other polarisation does not mix the two.
LEAK = 1e-10


@dataclass(frozen=True)
class Side:
    """One polarisation of one end: its number, None if it is the only one; its `ports` and `beams`; and its array."""

    number: int | None
    ports: Indices
    beams: Indices
    array: AntennaArray


def doubled(array: AntennaArray) -> AntennaArray:
    """The array with a second polarisation, which has as many ports, RF chains and beams, after the first."""
    layout = Layout(np.tile(array.coordinates, (2, 1)))
    return replace(array, layout=layout, rf_chains=2 * array.rf_chains, beams=2 * array.beams)


def halved(array: AntennaArray) -> AntennaArray:
    """One polarisation with half of the RF chains and beams; the array itself if it has only one."""
    if not array.layout.is_dual_polarised:
        return array
    layout = Layout(array.coordinates[array.layout.ports[0]])
    if array.rf_chains % 2:
        return replace(array, layout=layout, rf_chains=1, beams=(array.beams + 1) // 2)
    return replace(array, layout=layout, rf_chains=array.rf_chains // 2, beams=array.beams // 2)


def single_polarised(system: System) -> System:
    """What a method is given of the link, when the polarisations share the beams evenly."""
    return replace(system, rx=halved(system.rx), tx=halved(system.tx))


def split(obs: Observation) -> Iterator[tuple[Side, Side, Observation]]:
    """Each pair of a receive and a transmit polarisation, with what was observed of it."""
    for rx, tx in product(_sides(obs.system.rx, obs.W, "W"), _sides(obs.system.tx, obs.F, "F")):
        Y = np.ascontiguousarray(obs.Y[..., rx.beams[:, None], tx.beams])
        W, F = obs.W[np.ix_(rx.ports, rx.beams)], obs.F[np.ix_(tx.ports, tx.beams)]
        yield rx, tx, replace(obs, Y=Y, W=W, F=F, system=replace(obs.system, rx=rx.array, tx=tx.array))


def _sides(array: AntennaArray, weights: Complexes, name: str) -> list[Side]:
    if not array.layout.is_dual_polarised:
        return [Side(None, np.arange(array.antennas), np.arange(array.beams), array)]
    energies = np.sum(np.abs(weights[array.layout.ports]) ** 2, axis=1)
    if mixed := int(np.sum(energies.min(axis=0) > LEAK * energies.max(axis=0))):
        raise InputError(
            f"two ports at one position are two polarisations, and {mixed} of the {array.beams} beams in {name} mix "
            "them. A path has its own gain in each, which no method here models, so they can only be estimated apart: "
            "each beam must use the ports of one polarisation, the first or the second listed at every position"
        )
    sides = []
    for number, ports in enumerate(array.layout.ports):
        beams = np.flatnonzero(energies.argmax(axis=0) == number)
        if not len(beams):
            raise InputError(f"no beam in {name} uses polarisation {number}; leave its ports out")
        sides.append(Side(number, ports, beams, _part(array, ports, beams)))
    return sides


def _part(array: AntennaArray, ports: Indices, beams: Indices) -> AntennaArray:
    """It keeps the subarrays, or under full connection the time slots, if those that it has a share in are alike."""
    part = AntennaArray(Layout(array.coordinates[ports]), 1, len(beams), array.wavelength, "full")
    if array.connection == "full":
        counts = np.unique(beams // array.rf_chains, return_counts=True)[1]
        return part if np.ptp(counts) else replace(part, rf_chains=int(counts[0]))
    by_port, port_counts = np.unique(ports // array.subarray_antennas, return_counts=True)
    by_beam, beam_counts = np.unique(beams // array.subarray_beams, return_counts=True)
    if np.array_equal(by_port, by_beam) and not np.ptp(port_counts) and not np.ptp(beam_counts):
        return replace(part, rf_chains=len(by_port), connection="partial")
    return part
