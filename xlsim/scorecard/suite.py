"""The suite's cases. `xlsim benchmark --help` lists them, so this module imports no numerical library."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from xlsim.errors import InputError, suggest

# Raise the version whenever a case's channels, pilots or noise change: scores of two versions cannot be compared.
SUITE = "xlsim-nearfield, version 1"
# Not the scenarios' default seed, on whose trials a user may have tuned or trained.
SEED = 1000
SNRS_DB = (0, 10, 20)
# In every case, beside its own baselines; the bound wherever there is one.
EVERYWHERE, BOUND = "gridless", "crb"

# Each case's default trials per SNR, and its baselines. Together they must fit in ten minutes on two cores.
# Channels from a file take turns, so those counts are multiples of the file's links. A genie is never a rival; it
# stands in where there is no bound.
_EFFORT = {
    "near": (100, "sbl p-sigw asagm-smr-omp uomp omp far-field-omp"),
    "far": (100, "sbl asagm-smr-omp uomp omp far-field-omp"),
    "polar-uplink": (100, "sbl p-sigw p-somp far-field-somp"),
    "beam-squint": (50, "sbl bpd p-somp far-field-somp"),
    "thz-panels": (50, "sbl p-sigw far-field-somp"),
    "clustered": (50, "sbl asagm-smr-omp omp lmmse genie-lmmse"),
    "rich": (40, "sbl omp lmmse genie-lmmse"),
    "shadowed": (50, "sbl asagm-smr-omp subarray-omp omp"),
    "uncalibrated": (50, "sbl p-sigw asagm-smr-omp omp"),
    "cdl-d": (50, "sbl omp lmmse"),
    "cdl-c": (50, "sbl omp lmmse"),
    "raytraced": (60, "sbl p-sigw asagm-smr-omp subarray-omp omp"),
    "raytraced-uplink": (36, "sbl p-sigw p-somp far-field-somp"),
}


@dataclass(frozen=True)
class Case:
    """A bundled `scenario`, with `settings` changed by dotted key and the SNR swept in place of its own sweep."""

    name: str
    scenario: str
    about: str
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def trials(self) -> int:
        return _EFFORT[self.name][0]

    @property
    def baselines(self) -> tuple[str, ...]:
        return EVERYWHERE, *_EFFORT[self.name][1].split()


CASES = (
    Case("near", "fig6a", "Kim and Choi's channel at 10 to 20 m: a line of sight and three scatterers."),
    Case("far", "fig6b", "Kim and Choi's channel at 90 to 100 m."),
    Case("polar-uplink", "polar-uplink", "Cui and Dai's uplink: six paths from 10 m.", {"channel.distance_m": 10}),
    Case("beam-squint", "beam-squint", "Cui and Dai's array on a band so wide that directions shift across it."),
    Case("thz-panels", "thz-panels", "Yu et al.'s four widely spaced panels at 300 GHz."),
    Case("clustered", "clustered", "Each scatterer is a cluster of rays."),
    Case("rich", "rich", "Twelve clusters and no line of sight."),
    Case("shadowed", "shadowed", "Paths are hidden from parts of the arrays."),
    Case("uncalibrated", "uncalibrated", "Every antenna has an unknown error in gain and phase."),
    Case("cdl-d", "cdl", "3GPP's CDL-D, with a line of sight.", {"channel.variable": "cdl_d"}),
    Case("cdl-c", "cdl", "3GPP's CDL-C, with no line of sight.", {"channel.variable": "cdl_c"}),
    Case("raytraced", "raytraced", "Ray-traced links along a street canyon."),
    Case("raytraced-uplink", "raytraced-uplink", "Ray-traced wideband uplinks, specular and diffuse."),
)


def chosen_cases(names: str | None) -> list[Case]:
    """The cases named between commas, in the suite's order; all of them for None."""
    if names is None:
        return list(CASES)
    known = [case.name for case in CASES]
    wanted = [name.strip().lower() for name in names.split(",") if name.strip()]
    for name in wanted:
        if name not in known:
            raise InputError(f"--cases: there is no case {name}; {suggest(name, known)}")
    if not wanted:
        raise InputError(f"--cases names none; choose from {', '.join(known)}")
    return [case for case in CASES if case.name in wanted]
