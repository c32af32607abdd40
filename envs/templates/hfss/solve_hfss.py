"""Solve designs in HFSS through PyAEDT, and write result.sNp (and gain.csv, or patterns).

antray gives each design a fresh folder with a copy of the project. This has been tested against a
stand-in, not against HFSS itself: compare the first result with HFSS's own plot.
"""

from __future__ import annotations

import argparse
import functools
import json
import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NoReturn

NOT_INSTALLED = 127  # as a shell says it: antray then blames the machine, not the design
NO_LICENCE = "That is how PyAEDT may report a missing licence."
FATAL = re.compile(r"execution error|terminated|unexpectedly", re.IGNORECASE)


def parse_arguments() -> argparse.Namespace:
    """The command line that study.yaml gives."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", type=Path)
    parser.add_argument("params", type=Path, help="a JSON file of name: value")
    for name in ("design", "setup", "sweep"):
        parser.add_argument(f"--{name}", help="needed if there is more than one")
    parser.add_argument("--version", help="such as 2025.2; the newest installed by default")
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument(
        "--port-impedance", action="store_true", help="export against the ports' own, not 50 ohm"
    )
    parser.add_argument("--sphere", help="a far-field setup, to write the realized gain")
    parser.add_argument("--theta", type=float, default=0, help="the gain's direction in degrees")
    parser.add_argument("--phi", type=float, default=0)
    parser.add_argument("--pattern", nargs="+", metavar="FREQUENCY", help="such as 2.4GHz")
    return parser.parse_args()


def choose(what: str, wanted: str | None, names: list[str]) -> str:
    """The name that was asked for, or the only one. PyAEDT reports success for unknown names."""
    if wanted in names or (wanted is None and len(names) == 1):
        return wanted or names[0]
    problem = f"has no {what} '{wanted}'" if wanted else f"has {len(names)} {what}s"
    sys.exit(f"The project {problem}. Give --{what} one of: {', '.join(names) or '(none)'}.")


def set_variables(app: Any, design: dict[str, float]) -> None:
    """Assign each value with the variable's own unit; a bare number would mean metres.

    One call sets them all: each call rebuilds the geometry, which half a design could break.
    """
    variables, values = app.variable_manager.independent_variables, {}
    for name, value in design.items():
        own = next((known for known in (name, f"${name}") if known in variables), None)
        if own is None:  # assigning would create it, and the geometry would never change
            sys.exit(f"The project has no variable '{name}'. It has: {', '.join(variables)}.")
        values[own] = f"{value!r}{variables[own].units or ''}"
    if not app.variable_manager.set_variable(list(values), list(values.values())):
        sys.exit(f"HFSS refused the values {values}.")


def export_gain(app: Any, solution: str, arguments: argparse.Namespace) -> None:
    """Write the realized gain in one direction over frequency, as gain.csv."""
    variations = app.available_variations.nominal_variation(dependent_params=False)
    variations.update(
        Freq=["All"], Theta=[f"{arguments.theta:.15g}deg"], Phi=[f"{arguments.phi:.15g}deg"]
    )
    report = app.post.create_report(
        expressions="dB(RealizedGainTotal)",
        setup_sweep_name=solution,
        variations=variations,
        primary_sweep_variable="Freq",
        report_category="Far Fields",
        context=choose("sphere", arguments.sphere, list(app.field_setup_names)),
        plot_name="antray_gain",
    )
    if not report:
        sys.exit("HFSS gave no far field. Use a discrete sweep that saves radiated fields.")
    written = app.post.export_report_to_file(str(Path.cwd()), report.plot_name, ".csv")
    Path(written).replace("gain.csv")


def export_patterns(app: Any, solution: str, arguments: argparse.Namespace) -> None:
    """Write each port's far field over the sphere, as a .ffd file in the folder pattern."""
    folder = Path("pattern").resolve()
    folder.mkdir(exist_ok=True)
    app.export_element_pattern(
        frequencies=arguments.pattern,
        setup=solution,
        sphere=choose("sphere", arguments.sphere, list(app.field_setup_names)),
        variations=app.available_variations.nominal_variation(dependent_params=False),
        element_name="port",
        output_dir=str(folder),
    )
    if not list(folder.glob("*.ffd")):
        sys.exit("HFSS gave no far field. Save radiated fields at each frequency of --pattern.")


def solve(app: Any, arguments: argparse.Namespace) -> None:
    """Check every name first, since solving takes minutes; then solve and export."""
    if not app.design_name:
        sys.exit(f"HFSS opened no design. {NO_LICENCE}")
    # PyAEDT inserts an empty design for an unknown name, and picks any one of several.
    if not app.setup_names:
        sys.exit(f"The design '{app.design_name}' has no setup. Designs: {app.design_list}.")
    choose("design", arguments.design, list(app.design_list))
    setup = choose("setup", arguments.setup, list(app.setup_names))
    sweeps = list(app.get_sweeps(setup))
    sweep = choose("sweep", arguments.sweep, sweeps or ["LastAdaptive"])
    if arguments.sphere or arguments.pattern:
        choose("sphere", arguments.sphere, list(app.field_setup_names))
    earlier = read_messages(app)
    set_variables(app, json.loads(arguments.params.read_text(encoding="utf-8")))
    # The log says "solved correctly" whatever happens, and solve_in_batch always returns True.
    solved = app.analyze(setup=setup, cores=arguments.cores)
    check_messages(app, earlier)  # after its engine has died, HFSS still exports what it has
    if not solved:
        sys.exit(f"HFSS could not solve '{setup}'.")
    result = Path(f"result.s{len(app.excitation_names)}p").resolve()
    # By default the data refers to port impedances that the file does not state.
    reference: dict[str, Any] = {"renormalization": True, "impedance": 50}
    if arguments.port_impedance:
        reference = {"renormalization": False, "gamma_impedance_comments": True}
    app.export_touchstone(setup=setup, sweep=sweep, output_file=str(result), **reference)
    check_messages(app, earlier)
    if not result.is_file():
        sys.exit(f"HFSS has no solution for '{setup} : {sweep}'.")
    if arguments.pattern:
        export_patterns(app, f"{setup} : {sweep}", arguments)
    elif arguments.sphere:
        export_gain(app, f"{setup} : {sweep}", arguments)


def read_messages(app: Any) -> list[str]:
    """HFSS's warnings and errors, each on one line."""
    messages: list[str] = []
    try:
        messages += app.odesktop.GetMessages("", "", 1)
        messages += app.odesktop.GetMessages(app.project_name, app.design_name or "", 1)
    except Exception as error:  # the desktop may be gone, which must not hide why
        messages.append(f"HFSS's messages cannot be read: {error}")
    return list(dict.fromkeys(" ".join(message.split()) for message in messages))


def check_messages(app: Any, earlier: list[str]) -> None:
    """Stop at an error of this design. One about a licence may pass, and HFSS then goes on."""
    errors = [
        message
        for message in read_messages(app)
        if re.search(r"\[(error|fatal)\]", message, re.IGNORECASE)
        and (FATAL.search(message) or not (message in earlier or "licen" in message.lower()))
    ]
    if errors:
        sys.exit(f"HFSS failed: {' '.join(errors)}")


def not_installed(error: Exception) -> NoReturn:
    """Stop in a way that tells antray that no design can be solved on this machine."""
    print(f"HFSS or PyAEDT is not installed for {sys.executable}: {error}", file=sys.stderr)
    sys.exit(NOT_INSTALLED)


def start(project: Path, arguments: argparse.Namespace) -> Any:
    """Open the project in a desktop of our own. If that fails, antray ends what was started."""
    try:
        from ansys.aedt.core import Hfss
    except ImportError as error:
        not_installed(error)
    try:
        return Hfss(
            project=str(project),
            design=arguments.design,
            version=arguments.version,
            non_graphical=True,
            new_desktop=True,  # or designs that run side by side would share one
            close_on_exit=True,
            remove_lock=True,  # a lock on our copy can only be a stale one
        )
    except Exception as error:
        reason = " ".join(f"{type(error).__name__}: {error}".split())
        if re.search(r"not installed|specified version", reason, re.IGNORECASE):
            not_installed(error)
        # Waiting for a seat mends nothing that is wrong with the project's file.
        file_fault = re.search(r"\blocked|corrupt|failed to open project", reason, re.IGNORECASE)
        sys.exit(f"HFSS did not start ({reason}). {'' if file_fault else NO_LICENCE}".strip())


def reopen(app: Any, project: Path, arguments: argparse.Namespace) -> None:
    """Open the next design's copy in the same desktop, with no message of an earlier design."""
    app.odesktop.ClearMessages("", "", 3)
    Path(f"{project}.lock").unlink(missing_ok=True)
    if not app.load_project(str(project), design=arguments.design):
        sys.exit(f"HFSS could not open {project.name}.")


def close(closing: Callable[[], object]) -> bool:
    """Close a project or the desktop. Trouble with that costs no result and hides no error."""
    try:
        return closing() is not False
    except Exception as error:
        print(f"HFSS did not close: {error}", flush=True)
        return False


def own_copy(folder: Path, name: Path) -> Path:
    """The project in a design's folder."""
    project = (folder / name).resolve()
    if not project.is_file():  # PyAEDT would create an empty project
        sys.exit(f"There is no {name}. List it under 'files' in the study.")
    if folder.resolve() not in project.parents:  # solving saves the project
        sys.exit(f"{project} is not a copy. Name it by its path from the study's folder.")
    return project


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
    """Solve each design in its own copy, and always close the desktop: it holds the licence."""
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    arguments, home, app = parse_arguments(), Path.cwd(), None
    try:
        for folder, answer in requests():
            project = own_copy(folder, arguments.project)
            if app is None:
                app = start(project, arguments)
            else:
                reopen(app, project, arguments)
            os.chdir(folder)
            try:
                solve(app, arguments)
            finally:
                # antray looks here for licence denials, and for the study's fail_on and warn_on.
                print("\n".join(read_messages(app)), flush=True)
                os.chdir(home)
            if answer:
                closed = close(functools.partial(app.close_project, save=False))
                print(answer, flush=True)
                if not closed:  # antray then starts a new desktop, at no design's cost
                    break
    finally:
        if app is not None:
            close(app.release_desktop)


if __name__ == "__main__":
    main()
