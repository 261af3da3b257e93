"""What a plug-in's own process costs in each trial, beyond its `runtime_s`."""

import statistics
import tempfile
import time
from pathlib import Path

import xlsim
from xlsim.estimators.binding import Prepared, bind
from xlsim.estimators.protocol import Setup
from xlsim.plugins.locating import locate

FILES = {
    "Python": ("back.py:back", "def back(obs): return obs.W @ obs.Y @ obs.F.conj().T"),
    "Octave": ("back.m", "function H = back(obs)\n  H = obs.W * obs.Y * obs.F';\nend"),
}
LINKS = {"The paper's": xlsim.Scenario(), "64 subcarriers": xlsim.load_scenario("beam-squint", {"snr_db": 10})}


def overhead_ms(reference: str, folder: Path, obs: xlsim.Observation, calls: int = 200) -> tuple[float, float]:
    """The mean of a trial, and that of starting the process."""
    start = time.perf_counter()
    prepared = Prepared(bind(locate(reference, (folder,)).load(), {}, Setup(obs.system), False))
    prepared.estimate(obs, None)
    starting, extras = time.perf_counter() - start, []
    for _ in range(calls):
        start = time.perf_counter()
        _, runtime = prepared.estimate(obs, None)
        extras.append(time.perf_counter() - start - runtime)
    return 1e3 * statistics.mean(extras), 1e3 * starting


if __name__ == "__main__":
    print("| Plug-in | Link | Each trial, ms | Starting, ms |\n| --- | --- | --- | --- |")
    for language, (reference, code) in FILES.items():
        for link, scenario in LINKS.items():
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, reference.partition(":")[0]).write_text(code)
                trial, starting = overhead_ms(reference, Path(folder), xlsim.draw_trial(scenario).observation)
            print(f"| {language} | {link} | {trial:.1f} | {starting:.0f} |")
