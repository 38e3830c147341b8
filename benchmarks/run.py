"""Remake the main table of docs/performance.md, and the plot of error against time.

Each script runs in a process of its own. Leave the machine alone meanwhile.
"""

import argparse
import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="extrapolate gstlearn from 50 samples")
    parser.add_argument("--plot", default="error_against_time.png", metavar="PICTURE")
    arguments = parser.parse_args()
    print("| workload | result | target | times |\n|---|---|---|---|", flush=True)
    for script, *options in [
        ["peers.py", "--plot", arguments.plot, *["--quick"] * arguments.quick],
        ["scaling.py"],
        ["automatic.py", *["--large"] * (not arguments.quick)],
        ["startup.py"],
        ["machine.py"],
        ["assembly.py"],
    ]:
        subprocess.run([sys.executable, Path(__file__).with_name(script), *options], check=True)
