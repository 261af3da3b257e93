"""Drawing directions, scatterers and the rays of their clusters."""

from dataclasses import dataclass, replace

import numpy as np

from xlsim.physics.arrays import AntennaArray, System
from xlsim.physics.laws import AngleLaw, ChannelLaw, ClusterLaw, Span
from xlsim.physics.ndarrays import Complexes, Reals
from xlsim.physics.paths import phasors
from xlsim.physics.wavefronts import LosModel

# The wall of Yu et al.'s FPN-OAMP generator at 300 GHz. Its rms roughness is in wavelengths.
REFRACTIVE_INDEX = 2.24 - 0.025j
ROUGHNESS = 0.088


@dataclass(frozen=True)
class Legs:
    """The scatterers as one end sees them. Directions are unit vectors of propagation along the array's own axes.

    Attributes:
        distances: Metres from the array's centre, shape (scatterers,); infinite for plane waves.
        centres: Each scatterer's direction, shape (scatterers, 3).
        directions: Those of its rays, shape (scatterers, rays, 3). A point scatterer is one ray.
    """

    distances: Reals
    centres: Reals
    directions: Reals


@dataclass(frozen=True)
class Scattering:
    """All scattered rays. Their `gains` and mean `powers` have shape (scatterers, rays).

    Attributes:
        lengths: Each scatterer's path in metres, which sets its delay; None if that is the sum of its two legs.
    """

    model: LosModel
    rx: Legs
    tx: Legs
    gains: Complexes
    powers: Reals
    lengths: Reals | None = None


def within(span: Span, fractions: Reals) -> Reals:
    return span[0] + (span[1] - span[0]) * fractions


def two_angles(law: AngleLaw, spans: tuple[Span, Span], first: Reals, second: Reals) -> tuple[Reals, Reals]:
    """θ and ϕ in radians from uniform variates, for the direction cosines sin θ·cos ϕ and sin ϕ.

    Under the "polar" and "isotropic" laws, the first span holds the angle from the normal, and the second is not read.
    """
    tilt = np.radians(within(spans[0], first))
    if law == "two-angles":
        return tilt, np.radians(within(spans[1], second))
    if law == "isotropic":
        # A cap's area is proportional to the square of the sine of half its angle.
        low, high = (float(np.sign(limit) * np.sin(np.radians(limit) / 2) ** 2) for limit in spans[0])
        area = within((low, high), first)
        tilt = 2 * np.sign(area) * np.arcsin(np.sqrt(np.abs(area)))
    turn = 2 * np.pi * second
    return np.arctan2(np.sin(tilt) * np.cos(turn), np.cos(tilt)), np.arcsin(np.sin(tilt) * np.sin(turn))


def draw_scattering(system: System, law: ChannelLaw, variates: Reals, second_angles: Reals) -> Scattering:
    """Point scatterers from uniform variates of shapes (scatterers, 6) and (scatterers, 2)."""
    rx_angle, tx_angle, rx_distance, tx_distance, level, turn = variates.T
    if law.gain_law == "thz-reflection":
        powers = drawn_powers = reflection_amplitude(np.pi / 2 * level) ** 2
    else:
        powers = np.full(law.nlos_paths, 1 / (max(law.nlos_paths, 1) * (1 + law.kappa)))
        # An exponential power with a uniform phase is a circular Gaussian gain.
        drawn_powers = -np.log1p(-level) * powers
    return Scattering(
        law.scattered_wavefront(system),
        _legs(system.rx, law, -1, rx_distance, rx_angle, second_angles[:, 0]),
        _legs(system.tx, law, 1, tx_distance, tx_angle, second_angles[:, 1]),
        (np.sqrt(drawn_powers) * phasors(2 * np.pi * turn))[:, None],
        powers[:, None],
    )


def reflection_amplitude(incidence: Reals) -> Reals:
    """Fresnel's coefficient times Rayleigh's roughness factor, at angles of incidence in radians."""
    cosine, refracted = np.cos(incidence), np.sqrt(REFRACTIVE_INDEX**2 - np.sin(incidence) ** 2)
    fresnel = np.abs((cosine - refracted) / (cosine + refracted))
    return np.asarray(fresnel * np.exp(-8 * (np.pi * ROUGHNESS * cosine) ** 2))


def _legs(array: AntennaArray, law: ChannelLaw, outward: int, distance: Reals, first: Reals, second: Reals) -> Legs:
    """`outward` is 1 where waves leave the array's face, and −1 where they arrive at it."""
    if array.layout.dimensions > 1:
        spans = law.scatterer_angle_deg, law.scatterer_azimuth_deg or law.scatterer_angle_deg
        theta, phi = two_angles(law.angle_law, spans, first, second)
    else:
        theta, phi = two_angles("two-angles", (law.scatterer_angle_deg, (0, 0)), first, second)
    centres = np.array([np.sin(theta) * np.cos(phi), np.sin(phi), outward * np.cos(theta) * np.cos(phi)]).T
    return Legs(within(law.scatterer_distance_m, distance), centres, centres[:, None])


def clustered(system: System, points: Scattering, law: ClusterLaw, rng: np.random.Generator) -> Scattering:
    """Each point scatterer as a cluster of rays that share its mean power and its distances."""
    variates = rng.random((len(points.gains), law.rays, 10))
    # The difference of two exponential variates is Laplacian, with variance 2.
    exponential = -np.log1p(-variates)
    offsets = np.radians(law.spread_deg) / np.sqrt(2) * (exponential[..., :4] - exponential[..., 4:8])
    powers = np.repeat(points.powers / law.rays, law.rays, axis=1)
    gains = np.sqrt(powers * exponential[..., 8]) * phasors(2 * np.pi * variates[..., 9])
    rx, tx = _spread(system.rx, points.rx, offsets[..., :2]), _spread(system.tx, points.tx, offsets[..., 2:])
    return Scattering(points.model, rx, tx, gains, powers)


def _spread(array: AntennaArray, legs: Legs, offsets: Reals) -> Legs:
    """Turn each centre by two angles at right angles to each other, shape (scatterers, rays, 2); a line uses one."""
    first, second = offsets[..., :1], offsets[..., 1:] * (array.layout.dimensions > 1)
    along, across = (tangent[:, None] for tangent in tangents(legs.centres))
    turned = np.cos(first) * legs.centres[:, None] + np.sin(first) * along
    return replace(legs, directions=np.cos(second) * turned + np.sin(second) * across)


def tangents(directions: Reals) -> tuple[Reals, Reals]:
    """The unit vectors along which θ and ϕ move directions of shape (n, 3)."""
    theta = np.arctan2(directions[:, 0], directions[:, 2])
    along = np.array([np.cos(theta), np.zeros_like(theta), -np.sin(theta)]).T
    return along, np.cross(directions, along)
