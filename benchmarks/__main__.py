"""Measure every figure of a page of the manual: python -m benchmarks accuracy | speed"""

import subprocess
import sys

PAGES = {
    "accuracy": [
        "bars rivals short --series held-out",
        "horizons steps",
        "risk",
        "horizons inputs",
        "earnings",
        "earnings single",
        "books",
        "accuracy panel",
        "rivals --every 3 --paths 500",
        "bars simulated",
    ],
    "speed": [
        "speed",
        "speed classical",
        "workloads start_up refits scaling",
        "portfolio scale",
        "cmeans",
        "streaming",
        "panel",
        "reading",
    ],
}

if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in PAGES:
        sys.exit(__doc__)
    for command in PAGES[sys.argv[1]]:
        print(f"\n# python -m benchmarks.{command}", flush=True)
        subprocess.run([sys.executable, "-m", *f"benchmarks.{command}".split()], check=True)
