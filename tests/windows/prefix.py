"""A wine prefix with a Windows Python, and antray in a venv as a user would have it.

It is kept between runs and checkouts, and each step is made again only if its input has changed.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
FOLDER = Path(os.environ.get("ANTRAY_WINE_FOLDER") or CACHE / "antray" / "windows").resolve()
PYTHON = FOLDER / "venv" / "Scripts" / "python.exe"
PACKAGES = FOLDER / "venv" / "Lib" / "site-packages"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]

TOOLS = {"wine": "apt-get install wine wine64", "ld": "apt-get install binutils"}
TOOLS["micromamba"] = "see https://mamba.readthedocs.io"
#: Ray does not start under wine, and only the SADEA searchers use torch.
LEFT_OUT = {"ray", "torch", "botorch", "gpytorch", "linear_operator"}
#: pip judges a dependency's platform by the machine that it runs on, and would miss the first two.
ADDED = ["colorama", "tzdata", "hypothesis", "pytest"]


def environment():
    """The environment of a program under wine."""
    ours = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    return ours | {
        "WINEPREFIX": str(FOLDER / "wine"),
        "WINEDEBUG": "-all",
        # Python brings the C library of Windows. That of wine lacks functions that NumPy calls.
        "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree,mshtml,winemenubuilder.exe,winedbg.exe=",
        "WINEPATH": windows_path(FOLDER / "python" / "Library" / "bin"),
        "PYTHONPYCACHEPREFIX": windows_path(FOLDER / "compiled"),
    }


def windows_path(path):
    """What a program under wine calls a path of this machine."""
    return "Z:" + str(path).replace("/", "\\")


def prepare():
    """Download and make whatever is missing."""
    for tool, fix in TOOLS.items():
        if not shutil.which(tool):
            sys.exit(f"The Windows tests need {tool}: {fix}")
    FOLDER.mkdir(parents=True, exist_ok=True)
    names = {re.match(r"[\w-]+", item)[0]: item for item in PROJECT["dependencies"]}
    wheels = [item for name, item in names.items() if name not in LEFT_OUT] + ADDED
    once(install_python)
    once(make_prefix)
    once(install_wheels, wheels)
    link_checkout()


def once(step, *arguments):
    stamp = FOLDER / f"{step.__name__}.done"
    digest = hashlib.sha256(repr(arguments).encode()).hexdigest()
    if not stamp.exists() or stamp.read_text() != digest:
        print(f"{step.__name__.replace('_', ' ')} in {FOLDER}", flush=True)
        step(*arguments)
        stamp.write_text(digest)


def install_python():
    channel = ["--override-channels", "--channel", "conda-forge", "--platform", "win-64"]
    command = ["micromamba", "create", "--yes", "--quiet", "--prefix", FOLDER / "python", *channel]
    windows = os.environ | {"CONDA_OVERRIDE_WIN": "10"}
    subprocess.run([*command, "python=3.11"], env=windows, check=True)


def make_prefix():
    def wine(*words):
        # Python takes no file of this machine for a standard stream, but it does take a pipe.
        done = subprocess.run(["wine", *words], env=environment(), input=b"", capture_output=True)
        if done.returncode:
            sys.exit(done.stderr.decode(errors="replace"))

    wine("winecfg", "-v", "win10")
    # Wheels that are written in Rust want this one function of a library that wine 8 lacks.
    # An older function does the same, so the library only forwards to that.
    exports = FOLDER / "bcryptprimitives.def"
    exports.write_text("EXPORTS\nProcessPrng = advapi32.SystemFunction036\n")
    library = FOLDER / "wine" / "drive_c" / "windows" / "system32" / "bcryptprimitives.dll"
    if not library.exists():
        link = ["ld", "-m", "i386pep", "--shared", "--entry", "0", "-o", library, exports]
        subprocess.run(link, check=True)
    wine(
        FOLDER / "python" / "python.exe",
        "-m",
        "venv",
        "--without-pip",
        windows_path(PYTHON.parents[1]),
    )


def install_wheels(wheels):
    shutil.rmtree(PACKAGES, ignore_errors=True)
    platform = ["--platform", "win_amd64", "--python-version", "3.11", "--only-binary", ":all:"]
    place = ["--target", PACKAGES, "--no-compile", "--constraint", ROOT / ".ci" / "constraints.txt"]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-warn-conflicts"]
    subprocess.run([*pip, *platform, *place, *wheels], check=True)


def link_checkout():
    """What `pip install --editable` would leave."""
    (PACKAGES / "antray.pth").write_text(windows_path(ROOT) + "\n")
    info = PACKAGES / "antray.dist-info"
    info.mkdir(exist_ok=True)
    (info / "METADATA").write_text(f"Name: antray\nVersion: {PROJECT['version']}\n")
    lines = []
    for group, entries in PROJECT["entry-points"].items():
        lines += [f"[{group}]", *(f"{name} = {target}" for name, target in entries.items())]
    (info / "entry_points.txt").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    prepare()
