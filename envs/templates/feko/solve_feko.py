"""Mesh and solve one design in Feko, and write result.sNp (and pattern.ffe).

antray runs this in a fresh folder with a copy of the model. It has been tested against a
stand-in, not against Feko itself: compare the first result with POSTFEKO's own plot.
"""

from __future__ import annotations

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

TOUCHSTONE = re.compile(r"\.s\d+p", re.IGNORECASE)
MESSAGE = re.compile(r"\s*(ERROR|WARNING)\s*\d*\s*:")
FATAL = re.compile(r"aborted|terminated", re.IGNORECASE)
NOT_INSTALLED = 127  # as a shell says it: antray then blames the machine, not the design


def parse_arguments() -> argparse.Namespace:
    """The command line that study.yaml gives."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("params", type=Path, help="a JSON file of name: value")
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument("--authenticate", default="localonly", help="for more than one core")
    parser.add_argument("--request", default="", help="the S-parameter configuration's name")
    parser.add_argument("--pattern", nargs="?", const="", help="the far-field request's name")
    return parser.parse_args()


def find(program: str) -> str:
    """One of Feko's programs."""
    home = os.environ.get("FEKO_HOME")
    found = (home and shutil.which(program, path=str(Path(home, "bin")))) or shutil.which(program)
    if not found:
        fix = "Set FEKO_HOME, or put Feko's bin folder on the PATH."
        print(f"{program} was not found. {fix}", file=sys.stderr)
        sys.exit(NOT_INSTALLED)
    return found


def initialise(programs: Path) -> None:
    """Take on the environment that Feko's initfeko sets, as its own scripts do before they solve.

    The licence server that antray has chosen stays.
    """
    script = programs / ("initfeko.bat" if os.name == "nt" else "initfeko")
    if not script.is_file():
        return
    os.environ.setdefault("FEKO_HOME", str(programs.parent))
    # It is written for a shell. That gets its path in a variable, so that no name needs quoting.
    command: str | list[str] = ["bash", "-c", '. "$INITFEKO" >&2; env -0']
    if os.name == "nt":
        command = 'cmd /d /u /c call "%INITFEKO%" >nul & set'
    given = {**os.environ, "INITFEKO": str(script)}
    output = subprocess.run(command, env=given, stdout=subprocess.PIPE).stdout
    lines = (
        output.decode("utf-16-le").splitlines()
        if os.name == "nt"
        else os.fsdecode(output).split("\0")
    )
    variables = {name: value for name, _, value in (line.partition("=") for line in lines) if name}
    if "INITFEKO" not in variables:
        print(f"{script} did not run to its end. Run it by hand to see why.", file=sys.stderr)
        sys.exit(NOT_INSTALLED)
    chosen = {name: value for name, value in os.environ.items() if "LICENSE" in name.upper()}
    os.environ.update({**variables, **chosen})


def run(command: list[str], model: Path) -> None:
    """Run a program, and stop at its errors. One about a licence may pass, and Feko then goes on.

    Its output is passed on: antray looks there for licence denials, fail_on and warn_on.
    """
    messages = []
    with subprocess.Popen(
        command,
        cwd=model.parent,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    ) as process:
        for line in process.stdout or ():
            print(line, end="", flush=True)
            if MESSAGE.match(line):
                messages.append(" ".join(line.split()))
    if model.with_suffix(".out").is_file():  # a model can keep its messages off the screen
        with model.with_suffix(".out").open(errors="replace") as listing:
            for line in filter(MESSAGE.match, listing):
                if (message := " ".join(line.split())) not in messages:
                    messages.append(message)
                    print(message, flush=True)
    errors = [
        message
        for message in messages
        if message.startswith("ERROR") and (FATAL.search(message) or "licen" not in message.lower())
    ]
    if errors or process.returncode:
        ending = f"{Path(command[0]).stem} ended with exit status {process.returncode}."
        sys.exit(" ".join([ending, *errors[:5]]))


def exports(model: Path) -> list[Path]:
    """The Touchstone files that Feko names after this model."""
    files = (path for path in model.parent.iterdir() if TOUCHSTONE.fullmatch(path.suffix))
    return sorted(path for path in files if path.name.startswith(f"{model.stem}_"))


def far_fields(model: Path) -> list[Path]:
    """The far-field files that Feko names after this model."""
    files = (path for path in model.parent.iterdir() if path.suffix.lower() == ".ffe")
    return sorted(p for p in files if p.stem == model.stem or p.name.startswith(f"{model.stem}_"))


def export_pattern(fresh: list[Path], model: Path, request: str) -> None:
    """Rename the far field of the request, or the only one, to pattern.ffe."""
    chosen = [path for path in fresh if not request or path.stem == f"{model.stem}_{request}"]
    if not fresh:
        sys.exit("Feko wrote no .ffe file. Tick the export to ASCII in the far-field request.")
    if len(chosen) != 1:
        names = ", ".join(path.name for path in fresh)
        sys.exit(f"Feko wrote {names}. Choose with --pattern=REQUEST.")
    chosen[0].replace("pattern.ffe")


def main() -> None:
    """Re-mesh with the design's values, solve, and pick the exported S-parameters."""
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    arguments = parse_arguments()
    model = arguments.model.resolve()
    if not model.is_file():
        sys.exit(f"There is no {arguments.model}. List it under 'files' in the study.")
    if Path.cwd().resolve() not in model.parents:  # meshing overwrites the model
        sys.exit(f"{model} is not a copy. Name it by its path from the study's folder.")
    mesher, solver = find("cadfeko_batch"), find("runfeko")
    initialise(Path(solver).parent)
    # runfeko goes by file times, and could take a copied .fek for this design's.
    for suffix in (".fek", ".bof", ".str", ".out"):
        if model.with_suffix(suffix).exists():
            model.with_suffix(suffix).unlink()
    copied = {path: path.stat().st_mtime_ns for path in exports(model) + far_fields(model)}

    design = json.loads(arguments.params.read_text(encoding="utf-8"))
    values = [f"-#{name}={value!r}" for name, value in design.items()]
    # With suspect geometry the mesher writes a model and reports an error: it is not solved.
    run([mesher, model.name, *values], model)
    parallel = ["-np", str(arguments.cores), "--parallel-authenticate", arguments.authenticate]
    run([solver, model.stem, *(parallel if arguments.cores > 1 else [])], model)

    fresh = [path for path in exports(model) if copied.get(path) != path.stat().st_mtime_ns]
    request = re.escape(f"{model.stem}_{arguments.request}") + r"(\(\d+\))?"
    chosen = [p for p in fresh if not arguments.request or re.fullmatch(request, p.stem)]
    if not fresh:
        sys.exit("Feko wrote no Touchstone file. Tick the export in the S-parameter configuration.")
    if len(chosen) != 1:
        sys.exit(f"Feko wrote {', '.join(path.name for path in fresh)}. Choose with --request.")
    chosen[0].replace(f"result{chosen[0].suffix.lower()}")
    if arguments.pattern is not None:
        fresh = [path for path in far_fields(model) if copied.get(path) != path.stat().st_mtime_ns]
        export_pattern(fresh, model, arguments.pattern)


if __name__ == "__main__":
    main()
