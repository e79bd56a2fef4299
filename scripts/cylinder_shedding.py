"""Runs the cylinder at Re 100, and compares its last whole periods with published values.

Given the folder of a finished run, it takes that one.
"""

import sys
from pathlib import Path

import numpy as np

import adersd

ROOT = Path(__file__).parent.parent
PERIODS = 4
# Park, Kwon and Choi, KSME Int. J. 12 (1998) 1200, give 0.165 and 1.33 for incompressible flow.
# At Mach 0.2 the drag is a little higher.
STROUHAL, DRAG = 0.165, 1.34

folder = Path(sys.argv[1]) if sys.argv[1:] else ROOT / "output" / "cylinder_shedding"
if not sys.argv[1:]:
    adersd.run(ROOT / "cases" / "cylinder_shedding.toml", output=folder, resume=True)
history = adersd.load(folder).history
# A row holds the mean force since the one before.
times, spans = 0.5 * (history["t"][1:] + history["t"][:-1]), np.diff(history["t"])
drag, lift = (2 * history[f"body_momentum_{axis}"][1:] for axis in "xy")

rising = np.flatnonzero((lift[:-1] < 0) & (lift[1:] >= 0))[-1 - PERIODS :]
zeros = times[rising] - lift[rising] * np.diff(times)[rising] / np.diff(lift)[rising]
chosen = (times > zeros[0]) & (times < zeros[-1])
strouhal, mean = PERIODS / np.ptp(zeros), np.average(drag[chosen], weights=spans[chosen])
print(f"from t = {zeros[0]:.1f} to {zeros[-1]:.1f}:")
print(f"Strouhal number: {strouhal:.4f}, which is {strouhal / STROUHAL - 1:+.1%} from {STROUHAL}")
print(f"mean drag coefficient: {mean:.3f}, which is {mean / DRAG - 1:+.1%} from {DRAG}")
print(f"amplitude of the lift coefficient: {0.5 * np.ptp(lift[chosen]):.3f}")
