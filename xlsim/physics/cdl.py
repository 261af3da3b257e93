"""3GPP's clustered delay lines, with a reconstruction of Release 19's near field and visible regions."""

import math
from dataclasses import replace

import numpy as np

from xlsim.physics.arrays import SPEED_OF_LIGHT, System
from xlsim.physics.cdl_tables import ENVIRONMENTS, PROFILES, RAY_OFFSETS, Environment, Profile
from xlsim.physics.geometry import Geometry
from xlsim.physics.impairments import Shadow, corner_shadow
from xlsim.physics.laws import CdlLaw, ChannelLaw, ClusterLaw, ShadowLaw
from xlsim.physics.layouts import Layout
from xlsim.physics.ndarrays import Reals
from xlsim.physics.paths import phasors
from xlsim.physics.scatterers import Legs, Scattering, within
from xlsim.physics.world import UPRIGHT, orientation, placement_of, unit_vectors

# In the tables, the user is along x from the base station. This turns an upright array to face back.
_FACING_BACK = np.diag([-1.0, -1.0, 1.0])


def with_profile(law: ChannelLaw, cdl: CdlLaw) -> ChannelLaw:
    """The law with its wavefronts, its κ and its numbers of clusters and rays as the profile has them."""
    profile = PROFILES[cdl.profile]
    direct = float(profile.powers[0]) * profile.has_los
    return replace(
        law,
        model="uswm" if cdl.near_field else "plane",
        kappa=direct / (1 - direct),
        nlos_paths=len(profile.rows) - profile.has_los,
        clusters=ClusterLaw(len(RAY_OFFSETS)),
        cdl=cdl,
    )


def draw_cdl(law: ChannelLaw, cdl: CdlLaw, rng: np.random.Generator, system: System) -> Geometry:
    """A trial keeps its rays and their phases when the near field or the visible regions are switched."""
    profile, (main, for_sources, for_regions) = PROFILES[cdl.profile], rng.spawn(3)
    is_uplink = cdl.base_station == "rx" or (cdl.base_station == "auto" and system.rx.antennas >= system.tx.antennas)
    # Pairs below are (base station, user), and this step puts them in the order (rx, tx).
    step = 1 if is_uplink else -1
    base, user = (system.rx.layout, system.tx.layout)[::step]
    distance, phase = float(within(law.distance_m, main.random(1))[0]), 2 * math.pi * main.random()
    axes = _turned_array(law, main) @ base.axes, _FACING_BACK @ _turned_array(law, main) @ user.axes

    clusters, powers = profile.rows[profile.has_los :], profile.powers[profile.has_los :]
    lengths = distance + SPEED_OF_LIGHT * cdl.delay_spread_s * clusters[:, 0]
    offsets = main.permuted(np.broadcast_to(RAY_OFFSETS, (4, len(clusters), len(RAY_OFFSETS))), axis=2)
    centres = np.radians(clusters[:, 2:].T)
    rays = centres[..., None] + np.radians(profile.spreads)[:, None, None] * offsets
    ray_powers = np.repeat(powers[:, None] / len(RAY_OFFSETS), len(RAY_OFFSETS), axis=1)
    gains = np.sqrt(ray_powers) * phasors(2 * np.pi * main.random(ray_powers.shape))
    sources = np.full((2, len(clusters)), math.inf)
    if cdl.near_field:
        sources = _source_distances(profile, ENVIRONMENTS[cdl.near_field], lengths, for_sources)
    legs = [
        # The tables' directions point away from each array, and a receiver's waves run against them.
        Legs(sources[end], *(sign * unit_vectors(*each[2 * end : 2 * end + 2]) @ axes[end] for each in (centres, rays)))
        for end, sign in enumerate((-step, step))
    ]
    rx_legs, tx_legs = legs[::step]

    to_user = unit_vectors(*np.radians(profile.rows[0, 2:4])) if profile.has_los else np.eye(3)[0]
    placement = placement_of(-step * to_user, distance, *axes[::step])
    los_gain = math.sqrt(profile.powers[0]) * complex(math.cos(phase), math.sin(phase)) if profile.has_los else 0j
    scattering = Scattering(law.model, rx_legs, tx_legs, gains, ray_powers, lengths)
    geometry = Geometry(law.model, placement, los_gain, system, scattering)
    if not cdl.non_stationary:
        return geometry
    shadows = _visible_regions(profile, ENVIRONMENTS[cdl.near_field or "umi"], base, for_regions)
    rx_shadows, tx_shadows = (shadows, (None,) * len(shadows))[::step]
    return replace(geometry, rx_shadows=rx_shadows, tx_shadows=tx_shadows)


def _turned_array(law: ChannelLaw, rng: np.random.Generator) -> Reals:
    """The orientation of an array that sees the tables' x axis at a drawn azimuth and elevation."""
    azimuth, elevation = (np.radians(within(span, rng.random(1)))[0] for span in (law.azimuth_deg, law.elevation_deg))
    ahead, left = unit_vectors(np.array([azimuth, azimuth + np.pi / 2]), np.array([np.pi / 2 - elevation, np.pi / 2]))
    return np.asarray(np.array([ahead, left, np.cross(ahead, left)]) @ orientation(UPRIGHT))


def _source_distances(profile: Profile, place: Environment, lengths: Reals, rng: np.random.Generator) -> Reals:
    """Metres from the base station and from the user to each cluster's source, shape (2, clusters)."""
    late = SPEED_OF_LIGHT * 10 ** rng.normal(*place.log_excess_delay)
    shares = rng.beta(*place.beta, len(lengths))
    at_ends = np.array([shares, 1 - shares])
    at_ends[:, np.argsort(-profile.powers[profile.has_los :], kind="stable")[: place.specular]] = 1
    return np.asarray(at_ends * (lengths + late * (not profile.has_los)))


def _visible_regions(
    profile: Profile, place: Environment, layout: Layout, rng: np.random.Generator
) -> tuple[Shadow | None, ...]:
    """Each path's shadow at the base station, with the line of sight first even if there is none."""
    while not 0 <= (probability := rng.normal(*place.limited)) <= 1:
        continue
    (span, least, decay_db), powers_db = place.visible, profile.rows[:, 1]
    shares = span * np.exp((powers_db - powers_db.max()) / decay_db) + least
    shares = np.clip(rng.normal(shares, math.sqrt(place.visible_variance)), 0, 1)
    shadows = [
        corner_shadow(layout, share, variates, ShadowLaw.roll_off) if chance < probability else None
        for share, (chance, *variates) in zip(shares.tolist(), rng.random((len(shares), 4)).tolist(), strict=True)
    ]
    return (None,) * (not profile.has_los) + tuple(shadows)
