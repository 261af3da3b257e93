"""Lists of subcarrier frequencies, and the delays that they can tell apart."""

import numpy as np

from xlsim import limits
from xlsim.errors import InputError
from xlsim.physics.ndarrays import Reals

# Delays count from the transmitter's clock, but a receiver's timing can put a path a little before zero.
EARLY_SHARE = 1 / 16
# Two frequencies that nearly coincide do not stretch the window beyond this many periods of the typical spacing.
MOST_PERIODS = 8


def absolute_frequencies(values: Reals, carrier_hz: float | None) -> Reals:
    """A user's list, checked and in hertz from zero. One with a value of 0 or less counts from the carrier."""
    if not 1 <= len(values) <= limits.SUBCARRIERS:
        raise InputError(f"needs 1 to {limits.SUBCARRIERS} frequencies, not {len(values)}")
    if not np.isfinite(values).all():
        raise InputError("must hold finite numbers of hertz")
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"lists {distinct[counts.argmax()]:.12g} Hz twice")
    span = f"runs from {values.min():.7g} to {values.max():.7g}"
    if len(values) > 1 and np.ptp(values) < 500:
        raise InputError(f"{span}, which is too narrow a band; give hertz, not MHz, GHz or subcarrier numbers")
    if values.min() <= 0:
        if carrier_hz is None:
            raise InputError(f"{span} Hz, so it counts from the carrier; set system.carrier_hz")
        if values.min() <= -carrier_hz:
            raise InputError(f"{span} Hz from a carrier of {carrier_hz:g} Hz, so the band reaches 0 Hz")
        return values + carrier_hz
    if carrier_hz is not None and not values.min() / 2 <= carrier_hz <= 2 * values.max():
        raise InputError(f"{span} Hz, far from the carrier of {carrier_hz:g} Hz; check the unit and system.carrier_hz")
    return values


def typical_spacing(frequencies_hz: Reals) -> float:
    """The median gap between neighbours, of two or more frequencies. Of two middle gaps, it is the smaller."""
    gaps = np.sort(np.diff(np.sort(frequencies_hz)))
    return float(gaps[(len(gaps) - 1) // 2])


def delay_window(frequencies_hz: Reals) -> tuple[float, float]:
    """The first and last delay, in seconds, at which to look for paths on two or more frequencies.

    Frequencies Δf apart confuse delays 1/Δf apart. The window is that long for the nearest two.
    """
    period = 1 / typical_spacing(frequencies_hz)
    length = min(1 / float(np.diff(np.sort(frequencies_hz)).min()), MOST_PERIODS * period)
    return -EARLY_SHARE * period, length - EARLY_SHARE * period
