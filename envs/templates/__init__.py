"""Studies and driver scripts to start from, one folder per solver, for ``antray new``."""

from __future__ import annotations

from pathlib import Path

from antray.errors import InputError, suggest

__all__ = ["template_files"]

_TEXT_SUFFIXES = (".yaml", ".py", ".json", ".txt", ".nec")


def template_files(solver: str) -> dict[str, str]:
    """The files of a solver's template, as ``{file name: text}``; or those for a Python script."""
    if solver.lower().endswith(".py"):
        from envs.templates.script import study_from_script

        return study_from_script(Path(solver))
    folders = {path.parent.name: path.parent for path in Path(__file__).parent.glob("*/study.yaml")}
    folder = folders.get(solver.strip().lower())
    if folder is None:
        raise InputError(f"there is no template for '{solver}'. {suggest(solver, folders)}")
    return {
        path.name: path.read_text(encoding="utf-8")
        for path in sorted(folder.iterdir())
        if path.suffix in _TEXT_SUFFIXES and path.name != "__init__.py"
    }
