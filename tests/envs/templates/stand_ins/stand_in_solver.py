"""What the stand-ins for HFSS, CST and Feko share: a fault to show, a diary and a result."""

import math
import os
from pathlib import Path

FAULT = os.environ.get("STAND_IN_FAULT", "")
DENIAL = "Licensed number of users already reached. FlexNet Licensing error:-4,132"
SAYS = os.environ.get("STAND_IN_SAYS", "")  # while it solves, and yet gives a result
SAVED_LENGTH = 30.0


def note(event):
    with Path(os.environ["STAND_IN_DIARY"]).open("a") as diary:
        diary.write(f"{event}\n")


def write_network(path, length_mm, ohms=50, header=None):
    """A resistor of `length_mm` times two ohms, so that the result shows what was solved."""
    reflection = (2 * length_mm - ohms) / (2 * length_mm + ohms)
    rows = [f"{ghz} {abs(reflection)!r} {180 * (reflection < 0)}" for ghz in (2.3, 2.44, 2.6)]
    Path(path).write_text("\n".join([header or f"# GHz S MA R {ohms}", *rows, ""]))


def dipole_rows(watts):
    """Theta, phi and the field of a short dipole along z that radiates this power."""
    peak = math.sqrt(1.5 * watts * 376.730313 / (2 * math.pi))
    angles = [(theta, phi) for theta in range(0, 181, 10) for phi in range(0, 361, 30)]
    return [(t, p, f"{peak * math.sin(math.radians(t)):.8e} 0.0 0.0 0.0") for t, p in angles]
