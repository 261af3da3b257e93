"""Step 3: from a measurement to an observation that an estimator can rely on."""

import math
from dataclasses import dataclass, replace

import numpy as np

from xlsim import limits
from xlsim.errors import InputError, counted
from xlsim.measurements.beams import Mask, array_behind, chains_are_known, overruled, surviving
from xlsim.measurements.calibration import calibrated, checked_calibration
from xlsim.measurements.link import Link
from xlsim.measurements.measurement import Measurement, size_text
from xlsim.measurements.noise.choice import NoiseChoice
from xlsim.physics.arrays import AntennaArray, System
from xlsim.physics.ndarrays import Complexes, Indices
from xlsim.physics.observation import Observation
from xlsim.physics.plausibility import unit_doubt
from xlsim.scenario.sections.system import SystemSettings


@dataclass(frozen=True)
class Checked:
    """A measurement without its holes. Its noise model is still to be chosen.

    Attributes:
        dead: The indices of what was left out, by a name such as "rx antenna" or "tx beam".
        chains_known: Whether the receiver's RF chains were stated, and not only inferred.
    """

    obs: Observation
    calibration: dict[str, Complexes]
    dead: dict[str, list[int]]
    chains_known: bool
    warnings: list[str]

    def for_noise_choice(self) -> Observation:
        """With the calibration's phases, which help a fit and leave the noise's covariance as it is."""
        phases = {end: np.exp(1j * np.angle(gains)) for end, gains in self.calibration.items() if gains.ndim == 1}
        rx, tx = (phases.get(end, np.ones(1))[:, None] for end in ("rx", "tx"))
        return replace(self.obs, W=rx.conj() * self.obs.W, F=tx * self.obs.F).on_pilots()

    def overruled(self, stated: SystemSettings) -> list[str]:
        """Warnings for sizes that gave way to the data's. An end with dead beams is bound to differ."""
        whole = [end for end in ("rx", "tx") if not any(name.startswith(end) for name in self.dead)]
        return [each for end in whole for each in overruled(end, getattr(stated, end), getattr(self.obs.system, end))]

    def under(self, noise: NoiseChoice) -> Observation:
        return calibrated(noise.applied(self.obs), self.calibration)


@dataclass(frozen=True)
class _End:
    """`kept` lists the measurement's beams that are in `beams`, in their new order."""

    array: AntennaArray
    beams: Complexes
    kept: Indices
    dead: dict[str, list[int]]
    calibration: Complexes | None


def check(measurement: Measurement, link: Link) -> Checked:
    """Leave out what is missing, refuse what is wrong, and regroup the beams subarray by subarray."""
    Y, W, F, noise_var = measurement
    if noise_var is not None and not 0 <= noise_var < math.inf:
        raise InputError(f"noise_var is {noise_var:g}; it must be a finite variance, not negative and not in dB")
    band, Y = _pilots_found(link.band(), Y)
    heard = Y[band.carries_pilot]
    rx = _end("rx", W, np.asarray(np.isnan(heard).all(axis=(0, 2))), link, band.wavelength)
    tx = _end("tx", F, np.asarray(np.isnan(heard).all(axis=(0, 1))), link, band.wavelength)
    used = np.zeros(Y.shape, bool)
    used[np.ix_(band.carries_pilot, rx.kept, tx.kept)] = True
    _check_finite("Y", np.where(used, Y, 0)[0 if len(Y) == 1 else slice(None)], "subcarrier, antenna or beam")
    system = replace(band, rx=rx.array, tx=tx.array)
    received = np.where(used, Y, 0)[:, rx.kept[:, None], tx.kept].reshape(system.observation_shape)
    ends = {"rx": rx, "tx": tx}
    warnings = []
    for name, beams, axes in (("rx", W, (0, 2)), ("tx", F, (0, 1))):
        if getattr(link.settings, name).positions and (doubt := unit_doubt(ends[name].array, name)):
            warnings.append(doubt)
        if heard.any() and noise_var != 0 and (silent := int(np.sum((heard == 0).all(axis=axes)))):
            which = counted(silent, f"{name} {'antenna' if beams is None else 'beam'}")
            warnings.append(f"Y is exactly zero for {which}, and was fitted so; give a dead one as NaN")
    return Checked(
        Observation(np.ascontiguousarray(received), rx.beams, tx.beams, noise_var, system),
        {name: end.calibration for name, end in ends.items() if end.calibration is not None},
        rx.dead | tx.dead,
        chains_are_known(link.settings.rx, rx.array) or rx.array.connection == "full",
        warnings,
    )


def _pilots_found(band: System, Y: Complexes) -> tuple[System, Complexes]:
    """The band without pilots where Y is all zeros or NaN, and Y on every subcarrier."""
    stated = list(band.pilot_subcarriers)
    if len(Y) != band.subcarriers:
        on_pilots, Y = Y, np.zeros((band.subcarriers, *Y.shape[1:]), complex)
        Y[stated] = on_pilots
    is_heard = ((Y != 0) & ~np.isnan(Y)).any(axis=(1, 2))
    heard = [index for index in stated if is_heard[index]]
    if not heard and np.isnan(Y[stated]).all():
        raise InputError("Y is all NaN")
    return band.with_pilots(heard or stated), Y


def _end(end: str, given: Complexes | None, is_missing: Mask, link: Link, wavelength: float) -> _End:
    """NaN marks a dead beam in Y or in a column of W or F, and a dead antenna in a row or in the calibration."""
    name, count = "W" if end == "rx" else "F", len(is_missing)
    if given is None and count > limits.ANTENNAS:
        raise InputError(f"Y has {count} {end} antennas; the limit is {limits.ANTENNAS}")
    beams = np.eye(count, dtype=complex) if given is None else given
    if max(beams.shape) > limits.ANTENNAS:
        raise InputError(f"{name} is {size_text(beams)}; the limit is {limits.ANTENNAS} a side")
    if beams.shape[1] != count:
        raise InputError(f"Y has {counted(count, f'{end} beam')}, but {name} is {size_text(beams)}")
    calibration, dead_antennas = checked_calibration(end, link.calibration.get(end), len(beams))
    dead_beams = is_missing | np.isnan(beams).all(axis=0)
    # A dead antenna's row may keep the zeros of the other subarrays' beams.
    live = beams[:, ~dead_beams]
    dead_antennas |= np.isnan(live).any(axis=1) & (np.isnan(live) | (live == 0)).all(axis=1)
    if dead_antennas.any() or dead_beams.any():
        had_weight = beams.any(axis=0)
        beams = np.where(dead_antennas[:, None] | dead_beams, 0, beams)
        dead_beams |= had_weight & ~beams.any(axis=0)
    _check_finite(name, beams, "antenna or beam")
    settings = getattr(link.settings, end)
    if dead_beams.all():
        raise InputError(f"every {end} antenna or beam is NaN")
    if dead_beams.any():
        settings, dead_beams = surviving(settings, beams, dead_beams)
    alive = np.flatnonzero(~dead_beams)
    array, order = array_behind(end, beams[:, alive], settings, wavelength, given is not None)
    dead = {"antenna": dead_beams} if given is None else {"antenna": dead_antennas, "beam": dead_beams}
    listed = {f"{end} {kind}": np.flatnonzero(each).tolist() for kind, each in dead.items() if each.any()}
    return _End(array, beams[:, alive[order]], alive[order], listed, calibration)


def _check_finite(name: str, values: Complexes, whole: str) -> None:
    if not np.isfinite(values).all():
        indices = np.argwhere(~np.isfinite(values))[0] + 1
        place = ", ".join(map("{} {}".format, ("subcarrier", "row", "column")[-values.ndim :], indices))
        raise InputError(
            f"{name} holds NaN or infinity, first at {place} (counting from 1); only a whole {whole} may be NaN"
        )
