"""Stand-ins for cadfeko_batch and runfeko, with the faults that Feko's manual describes."""

import math
import os
import sys
from pathlib import Path

from stand_in_solver import DENIAL, FAULT, SAYS, dipole_rows, note, write_network


def cadfeko_batch():
    model = Path(sys.argv[1])
    values = dict(word.removeprefix("-#").split("=") for word in sys.argv[2:])
    model.write_text("overwritten")
    model.with_suffix(".pre").write_text(values["length"])
    if FAULT == "bad geometry":
        print("ERROR: the model has suspect entities")
        sys.exit(1)


def runfeko():
    if "FEKO_READY" in os.environ:
        note(f"{os.environ['FEKO_READY']} with {os.environ['ALTAIR_LICENSE_PATH']}")
    note(" ".join(["solved", *sys.argv[2:]]))
    if FAULT in ("denied", "crash"):
        sys.exit(DENIAL if FAULT == "denied" else 2)
    Path(f"{sys.argv[1]}.out").write_text(f" {SAYS}\n")
    pre, fek = Path(f"{sys.argv[1]}.pre"), Path(f"{sys.argv[1]}.fek")
    if not fek.exists() or fek.stat().st_mtime < pre.stat().st_mtime:
        fek.write_text(pre.read_text())
    requests = {"": ["SParameter1"], "two requests": ["Low", "High"]}.get(FAULT, [])
    for request in requests:  # against the port's own impedance
        write_network(f"{sys.argv[1]}_{request}(1).s1p", float(fek.read_text()), 75)
    lines = ["##File Type: Far field"]
    for hertz in (2.4e9, 2.48e9):
        lines += [
            f"#Frequency: {hertz}",
            '# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "Gain(Total)"',
        ]
        for theta, phi, field in dipole_rows(0.01):
            gain = 10 * math.log10(1.2 * math.sin(math.radians(theta)) ** 2 + 1e-30)
            lines.append(f"{theta} {phi} {field} {gain}")
    Path(f"{sys.argv[1]}_FarField1.ffe").write_text("\n".join([*lines, ""]))
