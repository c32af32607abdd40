"""Solve designs in CST Studio Suite, and write result.sNp (and patterns).

antray gives each design a fresh folder with a copy of the project. This has been tested against a
stand-in, not against CST itself: compare the first result with CST's own plot.
"""

from __future__ import annotations

import argparse
import json
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

NOT_INSTALLED = 127  # as a shell says it: antray then blames the machine, not the design
FATAL = re.compile(r"aborted|terminated|unexpectedly", re.IGNORECASE)
FAR_FIELD = re.compile(r"Farfields\\[^\\]*\[(\d+)(?:\(1\))?\]")  # with the port, and its first mode


def parse_arguments() -> argparse.Namespace:
    """The command line that study.yaml gives."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", type=Path)
    parser.add_argument("params", type=Path, help="a JSON file of name: value")
    parser.add_argument("--libraries", help="CST's folder python_cst_libraries")
    parser.add_argument("--pattern", type=float, metavar="STEP", help="degrees between directions")
    return parser.parse_args()


def solve(project: Any, design: dict[str, float]) -> None:
    """Set the parameters, rebuild, run the project's own solver, and export."""
    from cst.post_processing.s_parameters import export_touchstone

    model, earlier = project.model3d, read_messages(project)
    for name in design:
        if not model.DoesParameterExist(name):  # storing would create it, to no effect
            sys.exit(f"The project has no parameter '{name}'.")
    model.StoreParameters(list(design), [repr(value) for value in design.values()])
    # Without a rebuild the old geometry is solved. This one also deletes all old results.
    if model.Rebuild() is False:
        sys.exit("CST cannot rebuild the model with these values.")
    check_messages(project, earlier)
    try:
        solved = model.run_solver()
    finally:  # CST's own words say more than the exception, and it can fail without one
        check_messages(project, earlier)
    if solved is False:
        sys.exit("CST's solver failed.")
    # CST appends .sNp itself.
    export_touchstone(project, str(Path("result").resolve()), impedance=50, renormalize=True)
    if not list(Path.cwd().glob("result.[sS]*[pP]")):
        sys.exit("CST exported no S-parameters. Check that the solver excites every port.")


def export_patterns(model: Any, step: float) -> None:
    """Write each far-field monitor's result as portN_K.ffs, with its frequency and power."""
    found = list(filter(None, (FAR_FIELD.fullmatch(str(item)) for item in model.get_tree_items())))
    if not found:
        sys.exit("CST has no far field of a single port. Add a far-field monitor to the project.")
    for index, item in enumerate(found, 1):
        path = Path(f"port{item[1]}_{index}.ffs").resolve()
        if model.SelectTreeItem(item[0]) is False:  # or the plot before it is exported again
            sys.exit(f"CST cannot open {item[0]}.")
        plot = model.FarfieldPlot
        plot.Reset()
        plot.Plottype("3d")
        plot.Step(step)
        plot.Step2(step)
        plot.ASCIIExportAsSource(str(path))
        if not path.is_file():
            sys.exit(f"CST did not export {item[0]}.")


def read_messages(project: Any) -> list[str]:
    """CST's messages, each on one line, as ``[error] text``."""
    try:
        messages = project.get_messages() or []
        lines = [
            f"[{str(item.get('type')).lower()}] {item.get('text', item)}"
            if isinstance(item, dict)
            else str(item)
            for item in (messages.splitlines() if isinstance(messages, str) else messages)
        ]
    except Exception as error:  # CST may be gone, which must not hide why
        lines = [f"CST's messages cannot be read: {error}"]
    return [" ".join(line.split()) for line in lines]


def check_messages(project: Any, earlier: list[str]) -> None:
    """Stop at an error of this design. One about a licence may pass, and CST then goes on."""
    errors = [
        message
        for message in read_messages(project)
        if re.match(r"\W*(error|fatal) ?[]:*]", message, re.IGNORECASE)
        and (FATAL.search(message) or not (message in earlier or "licen" in message.lower()))
    ]
    if errors:
        sys.exit(f"CST failed: {' '.join(errors)}")


def start() -> Any:
    """A CST of our own. COM and connect() attach to a running one, which may be someone's."""
    try:
        from cst.interface import DesignEnvironment
    except ImportError as error:
        print(
            f"CST's libraries do not load in Python {sys.version.split()[0]} ({error}). "
            "Give --libraries, and run this with a Python version that your CST supports.",
            file=sys.stderr,
        )
        sys.exit(NOT_INSTALLED)
    try:
        return DesignEnvironment.new()
    except Exception as error:
        reason = " ".join(f"{type(error).__name__}: {error}".split())
        sys.exit(f"CST did not start ({reason}). That is how CST may report a missing licence.")


def close(opened: Any) -> bool:
    """Close a project or CST. Trouble with that neither costs a result nor hides an error."""
    try:
        opened.close()
    except Exception as error:
        print(f"CST did not close: {error}", flush=True)
        return False
    return True


def own_copy(folder: Path, name: Path) -> Path:
    """The project in a design's folder."""
    path = (folder / name).resolve()
    if not path.is_file():
        sys.exit(f"There is no {name}. List it under 'files' in the study.")
    if folder.resolve() not in path.parents:  # rebuilding deletes the project's results
        sys.exit(f"{path} is not a copy. Name it by its path from the study's folder.")
    return path


def requests() -> Iterator[tuple[Path, str | None]]:
    """Each design's folder, and the line to print when its results are written.

    With `stay_open` in the study they come on the standard input, which the solver must not share.
    """
    if "ANTRAY_STAY_OPEN" not in os.environ:
        yield Path.cwd(), None
        return
    with os.fdopen(os.dup(0)) as lines:
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        for request in map(json.loads, lines):
            yield Path(request["folder"]), f"antray done {request['id']}"


def main() -> None:
    """Solve each design in its own copy, and always close our CST: it holds the licence."""
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    arguments, home, environment = parse_arguments(), Path.cwd(), None
    if arguments.libraries:
        sys.path.insert(0, str(Path(arguments.libraries).resolve()))
    try:
        for folder, answer in requests():
            path = own_copy(folder, arguments.project)
            if environment is None:
                environment = start()
                environment.set_quiet_mode(True)  # a dialog would wait for a click for ever
            project = environment.open_project(str(path))
            os.chdir(folder)
            try:
                solve(project, json.loads(arguments.params.read_text(encoding="utf-8")))
                if arguments.pattern:
                    export_patterns(project.model3d, arguments.pattern)
            finally:
                # antray looks here for licence denials, and for the study's fail_on and warn_on.
                print("\n".join(read_messages(project)), flush=True)
                closed = close(project)
                os.chdir(home)
            if answer:
                print(answer, flush=True)
            if not closed:  # antray then starts a new CST, at no design's cost
                break
    finally:
        if environment is not None:
            close(environment)


if __name__ == "__main__":
    main()
