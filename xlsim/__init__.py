"""Channel-estimation simulator for near-field XL-MIMO. The names in `__all__` are the public API."""

from importlib import import_module

from xlsim.version import __version__

TYPE_CHECKING = False  # not from typing, whose import would delay the command's handling of Ctrl-C
if TYPE_CHECKING:
    from xlsim.api.drawing import draw_trial, trials
    from xlsim.api.estimating import asagm, estimate, held_out_check, smr_omp
    from xlsim.api.observing import make_observation
    from xlsim.api.plotting import plot
    from xlsim.api.running import run
    from xlsim.drawing.trial import Trial
    from xlsim.errors import InputError, RunError
    from xlsim.estimators.protocol import Estimate
    from xlsim.measurements.held_out import HeldOutCheck
    from xlsim.physics.arrays import System
    from xlsim.physics.channel import Channel
    from xlsim.physics.metrics import nmse
    from xlsim.physics.observation import Observation
    from xlsim.physics.paths import Path
    from xlsim.results.hdf5 import read_results
    from xlsim.results.statistics import Summary
    from xlsim.results.views import Results
    from xlsim.scenario.loading import load_scenario
    from xlsim.scenario.schema import Scenario
else:
    # Names load on first use, so that `xlsim --help` needs no numerical library.
    _HOMES = {
        "asagm": "api.estimating",
        "draw_trial": "api.drawing",
        "estimate": "api.estimating",
        "held_out_check": "api.estimating",
        "plot": "api.plotting",
        "run": "api.running",
        "smr_omp": "api.estimating",
        "trials": "api.drawing",
        "Channel": "physics.channel",
        "Estimate": "estimators.protocol",
        "HeldOutCheck": "measurements.held_out",
        "InputError": "errors",
        "Observation": "physics.observation",
        "Path": "physics.paths",
        "Results": "results.views",
        "RunError": "errors",
        "Scenario": "scenario.schema",
        "Summary": "results.statistics",
        "System": "physics.arrays",
        "Trial": "drawing.trial",
        "load_scenario": "scenario.loading",
        "make_observation": "api.observing",
        "nmse": "physics.metrics",
        "read_results": "results.hdf5",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'xlsim' has no attribute {name!r}")
        return getattr(import_module(f"xlsim.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "Channel",
    "Estimate",
    "HeldOutCheck",
    "InputError",
    "Observation",
    "Path",
    "Results",
    "RunError",
    "Scenario",
    "Summary",
    "System",
    "Trial",
    "__version__",
    "asagm",
    "draw_trial",
    "estimate",
    "held_out_check",
    "load_scenario",
    "make_observation",
    "nmse",
    "plot",
    "read_results",
    "run",
    "smr_omp",
    "trials",
]
