"""Step 1: a file's measurements, and what its shapes leave in doubt."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from xlsim.errors import InputError
from xlsim.matrices.axes import TRIAL, listed
from xlsim.matrices.measurement_axes import GRID_AXES, SUBCARRIER, Hints, TrialAxis
from xlsim.matrices.measurement_stack import MeasurementStack, Variables
from xlsim.measurements.beams import GEOMETRY_KEYS, stated_antennas
from xlsim.measurements.link import Link
from xlsim.measurements.measurement import Measurement


@dataclass(frozen=True)
class Reading:
    """The flags that say how to read a file."""

    axes: tuple[str, ...] | None = None
    trial_axis: TrialAxis | None = None
    variables: Mapping[str, str] = field(default_factory=dict)
    conjugate: bool = False


class Recording:
    """The measurements in an open file.

    Args:
        link: What is known before Y is read. Its sizes help to tell Y's axes.

    Attributes:
        used: The measurements that are not all zeros or NaN; the first alone if there is no other.
        shape_text: How Y's axes were read; empty for one plain matrix.
    """

    def __init__(self, variables: Variables, link: Link, reading: Reading) -> None:
        self.path = variables.path
        self.stack = stack = MeasurementStack(variables, list(_guesses(variables, link, reading)), reading.conjugate)
        is_plain = len(stack.Y.axes) <= 2 and stack.shape[0] == 1 and not stack.stacked and not stack.grids
        self.shape_text = "" if is_plain else f"shape {stack.Y.stored.shape}, read as {listed(stack.Y.axes)}"
        self.warnings = list(_overlooked(variables, stack, link))
        if not stack.trials_are_certain:
            self._doubt_trials(link)
        if not (stack.F or reading.axes or stated_antennas(link.settings.tx)):
            self._doubt_transmitter(reading)
        self.used, is_real = [], True
        for index in range(stack.count):
            received = np.nan_to_num(stack.Y.read(index))
            self.used += [index] * bool(received.any())
            is_real = is_real and not received.imag.any()
        if not self.used:
            self.used = [0]
            self.warnings.append("Y is all zeros")
        elif is_real:
            self.warnings.append(
                "Y has no imaginary part, which received pilots should have; if it is kept apart, call the two "
                "variables Y_real and Y_imag, or name their axis of 2 `complex` in --axes"
            )

    def __getitem__(self, index: int) -> Measurement:
        return Measurement(*self.stack.read(index))

    def place(self, index: int) -> str:
        return f"{self.path}, measurement {index + 1}" if self.stack.stacked else str(self.path)

    def _doubt_transmitter(self, reading: Reading) -> None:
        """Without F, nothing tells transmit antennas from trials that come after the receiver's axis."""
        stack, axes = self.stack, ",".join(filter(None, self.stack.Y.axes))
        if stack.shape[2] > 1:
            self.warnings.append(
                f"Y's axis of {stack.shape[2]} was taken as transmit antennas; give --axes {axes} if it is, or else "
                "name its axes from trial, subcarrier and rx"
            )
        elif (
            axes.endswith(f"rx,{TRIAL}")
            and stack.count > 1
            and not (reading.trial_axis or (stack.W and stack.W.count > 1))
        ):
            self.warnings.append(
                f"Y's axis of {stack.count} was taken as separate measurements; give --axes {axes} if they are trials, "
                f"or --axes {axes.replace(TRIAL, 'tx')} if they are transmit antennas"
            )

    def _doubt_trials(self, link: Link) -> None:
        """Only Y's shape suggests trials, and subcarriers or transmit beams would look the same."""
        axes, count = ",".join(filter(None, self.stack.Y.axes)), self.stack.count
        advice = f"give --axes {axes} if they are trials, or --axes {axes.replace(TRIAL, SUBCARRIER)} if they are "
        advice += "subcarriers"
        may_be_tx = not self.stack.F and "tx" not in axes and stated_antennas(link.settings.tx) != 1
        if may_be_tx:
            advice += f", or --axes {axes.replace(TRIAL, 'tx')} if they are transmit antennas; transmit beams need F"
        if may_be_tx or link.settings.bandwidth_hz:
            raise InputError(f"{self.path}: Y has an axis of {count} that nothing explains; {advice}")
        self.warnings.append(f"Y's axis of {count} was taken as separate measurements; {advice}")


def _guesses(variables: Variables, link: Link, reading: Reading) -> Iterator[Hints]:
    """What may be assumed of Y's axes, the likeliest first."""
    rx, tx = stated_antennas(link.settings.rx), stated_antennas(link.settings.tx)
    is_generated = variables.reals("noise_model") is not None
    names_tx = bool({"tx", *GRID_AXES["tx"]} & {*(reading.axes or ())})
    for count in link.subcarrier_counts() or [None]:
        hints = Hints(reading.axes, reading.trial_axis, count, rx, tx, link.grids(), is_generated)
        if tx or names_tx:
            yield hints
            continue
        Y, W, F = map(variables.array, "YWF")
        assert Y is not None
        is_bare = not (W or F or reading.axes or reading.trial_axis or count or link.settings.bandwidth_hz)
        if is_bare and Y.is_complex and len(Y.shape) == 2 and min(Y.shape) > 1:
            yield replace(hints, axes=("rx", "tx"))
        yield replace(hints, tx_antennas=1)
        if not F and not reading.axes and count:
            yield hints


def _overlooked(variables: Variables, stack: MeasurementStack, link: Link) -> Iterator[str]:
    """Variables that have the shape of something that had to be assumed."""
    subcarriers, beams, _ = stack.shape
    antennas = stack.W.shape[0] if stack.W else beams
    is_placed = GEOMETRY_KEYS & link.settings.rx.model_fields_set
    for name, array in variables.unused().items():
        lengths = [length for length in array.shape if length > 1]
        is_recording = len(lengths) < 2 or (len(lengths) > 2 and array.shape[:-1] == stack.Y.stored.shape[:-1])
        if not array.is_complex and antennas > 3 and sorted(lengths) in ([2, antennas], [3, antennas]):
            if not is_placed:
                yield f"if {name} holds the receive antennas' positions, give --variable rx_positions={name}"
        elif not array.is_complex and lengths == [subcarriers]:
            if link.settings.frequencies_hz is None:
                yield (
                    f"the subcarriers were taken as evenly spaced; if {name} lists them, give --variable "
                    f"frequencies_hz={name}, or for their numbers --variable subcarriers={name}"
                )
        elif not (stack.W or is_recording) and lengths[-1:] == [beams] and lengths[:-2] in ([], [stack.count]):
            yield f"the file has no W; if {name} is the combiner, give --variable W={name}"
