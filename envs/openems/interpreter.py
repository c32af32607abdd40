"""Finding the Python that has openEMS's bindings."""

from __future__ import annotations

import functools
import os
import shutil
import subprocess
import sys
from pathlib import Path

from antray.errors import NodeError

VARIABLE = "ANTRAY_OPENEMS_PYTHON"
INSTALL = (
    "Install them (on Debian and Ubuntu: apt install openems python3-openems), or name a Python "
    f"that has them in the simulator's 'python' key or in the variable {VARIABLE}."
)
_PROBE = (
    "import importlib.util as u, sys;"
    "sys.exit(not all(u.find_spec(name) for name in ('openEMS', 'CSXCAD')))"
)


def available() -> bool:
    """Whether openEMS can be run here without naming its interpreter in the study."""
    try:
        find_interpreter()
    except NodeError:
        return False
    return True


def find_interpreter(named: str | None = None) -> str:
    """The interpreter to use: ``named``, the variable's, or the first found with the bindings."""
    named = named or os.environ.get(VARIABLE)
    if named:
        found = shutil.which(Path(named).expanduser())
        if found is None:
            raise NodeError(f"there is no Python at '{named}' to run openEMS. Check the path.")
        candidates = [os.path.abspath(found)]  # noqa: PTH100 (resolving would leave a venv)
    else:
        folders = [*os.get_exec_path(), "/usr/bin", "/usr/local/bin"]
        pythons = (shutil.which(name, path=at) for at in folders for name in ("python3", "python"))
        candidates = list(dict.fromkeys([sys.executable, *filter(None, pythons)]))
    for candidate in candidates:
        if _has_bindings(candidate):
            return candidate
    raise NodeError(
        f"openEMS's Python bindings were not found in {', '.join(candidates[:6])}. {INSTALL}"
    )


def environment(interpreter: str) -> dict[str, str]:
    """This process's environment, less what would put its own packages before another Python's."""
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # idle BLAS threads only spin
    if interpreter != sys.executable:
        variables.pop("PYTHONHOME", None)
        entries = variables.get("PYTHONPATH", "").split(os.pathsep)
        foreign = [entry for entry in entries if not Path(entry).is_relative_to(sys.prefix)]
        variables["PYTHONPATH"] = os.pathsep.join(filter(None, foreign))
    return variables


@functools.cache
def _has_bindings(interpreter: str) -> bool:
    try:
        probe = subprocess.run(
            [interpreter, "-c", _PROBE],
            env=environment(interpreter),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=60,
        )
    except (OSError, subprocess.TimeoutExpired):
        return False
    return probe.returncode == 0
