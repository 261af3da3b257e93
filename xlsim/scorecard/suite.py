"""The suites' cases. `xlsim benchmark --help` lists them, so this module imports no numerical library."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from xlsim.errors import InputError, suggest

SNRS_DB = (0, 10, 20)
# In every case: xlsim's own method, which is reported apart from the baselines, and the bound wherever there is one.
OWN, BOUND = "gridless", "crb"
SINGLE_ANTENNA, ARRAYS = "single-antenna", "two-arrays"
# `--quick` runs this many trials, of a case of each kind.
QUICK_TRIALS, QUICK_CASES = 10, ("near", "polar-uplink", "one-cluster", "comb-pilots")

Score = Literal["nmse", "position", "sum-rate"]


@dataclass(frozen=True)
class Case:
    """A scenario with the SNR swept in place of its own sweep.

    Attributes:
        scenario: A file in the folder of the bundled ones. Its estimators are the baselines, unless those are listed.
        settings: Changes to it, by dotted key.
        baselines: A genie among them is never a rival; it stands in where there is no bound.
        is_fresh: Whether each SNR has channels of its own, and baselines tuned for it.
        links: The receivers of a ray list that it scores. The SNRs take them in turn.
        slow: Baselines that `--quick` leaves out. They take most of the case's time, and are far behind its best.
        seed, trials: In place of the scenario's.
    """

    name: str
    scenario: str
    about: str
    track: str = ""
    score: Score = "nmse"
    settings: Mapping[str, Any] = field(default_factory=dict)
    baselines: tuple[str, ...] = ()
    is_fresh: bool = True
    links: range | None = None
    slow: tuple[str, ...] = ()
    seed: int | None = None
    trials: int | None = None


@dataclass(frozen=True)
class Suite:
    """Add a version whenever a case's channels, pilots or noise change: scores of two cannot be compared."""

    version: int
    cases: tuple[Case, ...]

    @property
    def title(self) -> str:
        return f"xlsim-nearfield, version {self.version}"

    @property
    def tracks(self) -> dict[str, list[Case]]:
        names = dict.fromkeys(case.track for case in self.cases if case.track)
        return {name: [case for case in self.cases if case.track == name] for name in names}

    def chosen(self, names: str | None) -> list[Case]:
        """The cases and tracks named between commas, in the suite's order; all of them for None."""
        if names is None:
            return list(self.cases)
        known = [*(case.name for case in self.cases), *self.tracks]
        wanted = [name.strip().lower() for name in names.split(",") if name.strip()]
        for name in wanted:
            if name not in known:
                raise InputError(f"--cases: suite {self.version} has no case {name}; {suggest(name, known)}")
        if not wanted:
            raise InputError(f"--cases names none; choose from {', '.join(known)}")
        return [case for case in self.cases if case.name in wanted or case.track in wanted]


_ABOUT = {
    "near": "Kim and Choi's channel at 10 to 20 m: a line of sight and three scatterers.",
    "far": "Kim and Choi's channel at 90 to 100 m.",
    "polar-uplink": "Cui and Dai's uplink: six paths from 10 m.",
    "beam-squint": "Cui and Dai's array on a band so wide that directions shift across it.",
    "thz-panels": "Yu et al.'s four widely spaced panels at 300 GHz.",
    "clustered": "Each scatterer is a cluster of rays.",
    "rich": "Twelve clusters and no line of sight.",
    "shadowed": "Paths are hidden from parts of the arrays.",
    "uncalibrated": "Every antenna has an unknown error in gain and phase.",
    "cdl-d": "3GPP's CDL-D, with a line of sight.",
    "cdl-c": "3GPP's CDL-C, with no line of sight.",
    "raytraced": "Ray-traced links along a street canyon.",
    "raytraced-uplink": "Ray-traced wideband uplinks to a planar array.",
    "one-cluster": "One cluster of rays, from any direction.",
    "cdl-uplink": "3GPP's CDL-C from any direction, with spherical waves and visible regions.",
    "dense-room": "A quarter of the power is dense multipath.",
    "comb-pilots": "Pilots on every fourth subcarrier; the error counts on all.",
    "position": "Where the user is, from the paths that an estimator reports.",
    "sum-rate": "Several users, served with the estimated channels.",
}


def _first(name: str, scenario: str, trials: int, baselines: str, changes: Mapping[str, Any] | None = None) -> Case:
    listed, file = (OWN, *baselines.split()), f"{scenario}.yaml"
    return Case(name, file, _ABOUT[name], "", "nmse", changes or {}, listed, is_fresh=False, seed=1000, trials=trials)


def _second(name: str, track: str, score: Score = "nmse", **fields: Any) -> Case:
    return Case(name, f"suite/{name}.yaml", _ABOUT[name], track, score, **fields)


# Version 1, on which methods may be tuned. Channels from a file take turns, so their trials are multiples of its links.
CASES = (
    _first("near", "fig6a", 100, "sbl p-sigw asagm-smr-omp uomp omp far-field-omp"),
    _first("far", "fig6b", 100, "sbl asagm-smr-omp uomp omp far-field-omp"),
    _first("polar-uplink", "polar-uplink", 100, "sbl p-sigw p-somp far-field-somp", {"channel.distance_m": 10}),
    _first("beam-squint", "beam-squint", 50, "sbl bpd p-somp far-field-somp"),
    _first("thz-panels", "thz-panels", 50, "sbl p-sigw far-field-somp"),
    _first("clustered", "clustered", 50, "sbl asagm-smr-omp omp lmmse genie-lmmse"),
    _first("rich", "rich", 40, "sbl omp lmmse genie-lmmse"),
    _first("shadowed", "shadowed", 50, "sbl asagm-smr-omp subarray-omp omp"),
    _first("uncalibrated", "uncalibrated", 50, "sbl p-sigw asagm-smr-omp omp"),
    _first("cdl-d", "cdl", 50, "sbl omp lmmse", {"channel.variable": "cdl_d"}),
    _first("cdl-c", "cdl", 50, "sbl omp lmmse", {"channel.variable": "cdl_c"}),
    _first("raytraced", "raytraced", 60, "sbl p-sigw asagm-smr-omp subarray-omp omp"),
    _first("raytraced-uplink", "raytraced-uplink", 36, "sbl p-sigw p-somp far-field-somp"),
)
_SECOND = (
    _second("near", ARRAYS, slow=("uomp", "omp")),
    *(_second(name, ARRAYS) for name in ("far", "clustered", "rich", "shadowed", "uncalibrated", "cdl-d", "cdl-c")),
    _second("raytraced", ARRAYS, links=range(139, 229)),
    *(
        _second(name, SINGLE_ANTENNA)
        for name in ("polar-uplink", "beam-squint", "thz-panels", "one-cluster", "cdl-uplink", "dense-room")
    ),
    _second("comb-pilots", SINGLE_ANTENNA),
    _second("raytraced-uplink", SINGLE_ANTENNA, links=range(229, 298)),
    _second("position", SINGLE_ANTENNA, "position"),
    _second("sum-rate", SINGLE_ANTENNA, "sum-rate"),
)
SUITES = {1: Suite(1, CASES), 2: Suite(2, _SECOND)}
LATEST = max(SUITES)
