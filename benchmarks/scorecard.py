"""Runs the whole suite with gridless as the estimator, and writes docs/scorecard.md.

Further arguments go to `xlsim benchmark`. With --overwrite, all times are measured afresh.
"""

import subprocess
import sys
from pathlib import Path

from xlsim.scorecard.suite import LATEST

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / f"build/scorecard-{LATEST}"
OPENING = """\
# The built-in methods' scorecard

This is what [`xlsim benchmark`](benchmark.md) makes of `gridless`, with the scores and the tuned settings of every
baseline. Both the suite and `gridless` are xlsim's own work. No channel here was used in tuning it, but most of the
channel laws were. `make scorecard` writes this page.

## The verdict, and where gridless loses

"""


def main():
    command = [sys.executable, "-m", "xlsim", "benchmark", "gridless", "-o", str(FOLDER), *sys.argv[1:]]
    if status := subprocess.run(command).returncode:
        raise SystemExit(status)
    tables = (FOLDER / "table.md").read_text("utf-8").replace("\n### ", "\n## ")
    (ROOT / "docs/scorecard.md").write_text(OPENING + tables, "utf-8")


if __name__ == "__main__":
    main()
