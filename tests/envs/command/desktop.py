"""A stand-in for a solver that stays open: slow to start, and with faults to order.

Its arguments are a folder for its diary, and the seconds that it takes to start and to solve.
A file `fault-N` there names what goes wrong with the N-th design that any such solver gets.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

PLACE, START, SOLVE = Path(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3])


def note(event, pid=None):
    """A file for each event, since Windows does not append atomically."""
    (PLACE / f"{time.time_ns()}.{pid or os.getpid()}.{event}").touch()


def main():
    note("started")
    time.sleep(START)
    length = None
    for line in sys.stdin:
        request = json.loads(line)
        note("asked")
        order = PLACE / f"fault-{len(list(PLACE.glob('*.asked')))}"
        fault = order.read_text() if order.exists() else ""
        print(f"solving {request['design']['length']} \N{OHM SIGN} {fault}")
        if fault == "engine":
            engine = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
            note("engine", engine.pid)
        if fault == "denied":
            sys.exit("FlexNet Licensing error:-4,132")
        if fault == "crash":
            os._exit(3)
        if fault == "old answer":
            print("antray done 0123456789ab")
        time.sleep(600 if fault in ("hang", "old answer") else SOLVE)
        length = length if fault == "old solution" else request["design"]["length"]
        if fault != "no file":
            reflection = max(length, 5) / 100
            text = f"# GHz S RI R 50\n1 {reflection} 0\n2 {reflection} 0\n"
            Path(request["folder"], "result.s1p").write_text(text)
        answer = f"no line end, and then antray done {request['id']}"
        sys.stdout.buffer.write(answer.encode("utf-16" if fault == "utf-16" else "ascii"))
        if fault == "leaves":
            break
        if fault == "deaf":
            time.sleep(600)
    note("closed")


main()
