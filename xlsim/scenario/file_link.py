"""What a channel file adds to the scenario's link: its own subcarriers, and a second polarisation."""

from dataclasses import replace

import numpy as np

from xlsim.errors import SettingError
from xlsim.fields import validated
from xlsim.matrices.channel_file import ChannelFile
from xlsim.matrices.channel_stack import POLARISATION_AXES
from xlsim.physics.arrays import System
from xlsim.physics.ndarrays import Reals
from xlsim.physics.polarisation import doubled
from xlsim.scenario.schema import Scenario
from xlsim.scenario.sections.system import SystemSettings

# Frequencies are often saved in single precision.
FREQUENCY_TOLERANCE = 2e-7


def link_of(settings: Scenario) -> System:
    """The system of a sweep point. An end that the channel's axes give a polarisation has two."""
    settings.system.check()
    system = settings.pilots.placed(settings.system.build())
    axes = settings.channel.axes or () if settings.channel.model == "file" else ()
    rx, tx = (
        doubled(array) if POLARISATION_AXES[end] in axes and not array.layout.is_dual_polarised else array
        for end, array in (("rx", system.rx), ("tx", system.tx))
    )
    return replace(system, rx=rx, tx=tx)


def is_band_of(saved: Reals, system: System) -> bool:
    """Whether a file's frequencies, which may count from the carrier, are the system's subcarriers."""
    stated, spacing = system.frequencies_hz, system.bandwidth_hz / system.subcarriers
    return len(saved) == len(stated) and any(
        np.abs(saved - expected).max() <= max(FREQUENCY_TOLERANCE * np.abs(expected).max(), 1e-3 * spacing)
        for expected in (stated, stated - system.carrier_hz)
    )


def on_band_of(file: ChannelFile, settings: Scenario) -> Scenario:
    """The settings with the file's frequencies, unless they list their own or describe the same ones."""
    system, saved = settings.system, file.frequencies_hz
    if len(saved) < 2 or system.frequencies_hz is not None or is_band_of(saved, system.build()):
        return settings
    carrier = {"carrier_hz": float(file.carrier_hz[0])} if len(file.carrier_hz) == 1 else {}
    try:
        own = validated(SystemSettings, carrier | system.stated() | {"frequencies_hz": saved, "subcarriers": 1})
        own.check()
    except SettingError:
        return settings  # and a warning says that the list was not used
    return settings.model_copy(update={"system": own})
