"""When, with what and on what a run was made."""

import os
import platform
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy

from xlsim.plugins.hosts.octave import find_octave, octave_version
from xlsim.plugins.locating import is_matlab
from xlsim.version import __version__


def processor() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()


def describe_run(execution: str, references: Iterable[str] = ()) -> dict[str, Any]:
    """`execution` says where the trials ran, and `references` name the methods. The hardware is the writer's own."""
    libraries = {library.__name__: library.__version__ for library in (np, scipy, h5py)}
    if any(map(is_matlab, references)):
        libraries["octave"] = octave_version(find_octave())
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "execution": execution,
        "versions": {"xlsim": __version__, "python": platform.python_version(), **libraries},
        "hardware": {
            "processor": processor(),
            "cores": os.cpu_count(),
            "system": f"{platform.system()} {platform.machine()}",
        },
    }
