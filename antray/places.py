"""Where files go and are found, also when it runs as a Ray job whose own folder will vanish."""

from __future__ import annotations

import contextlib
import os
import tempfile
from pathlib import Path, PurePath

HOME_VARIABLE = "ANTRAY_HOME"


def resolved(path: str | os.PathLike[str]) -> Path:
    """``path`` made absolute, with ``~`` expanded where it names a home."""
    return Path(os.path.expanduser(path)).resolve()  # noqa: PTH111 (Path's own raises for ~nobody)


def portable(path: PurePath) -> PurePath:
    """``path`` in a form that can be sent to another operating system, as a ``Path`` cannot."""
    return PurePath(path) if isinstance(path, Path) else path


def is_foreign(path: PurePath) -> bool:
    """Whether a ``portable`` path comes from another operating system."""
    return not isinstance(path, type(PurePath()))


def durable(path: str | os.PathLike[str]) -> Path:
    """``path`` made absolute; moved under antray's home if it lies in a job's temporary folder.

    ``ray job submit --working-dir`` runs the job in an unpacked copy within a cache that Ray
    evicts: ``.../runtime_resources/working_dir_files/PACKAGE``.
    """
    absolute = resolved(path)
    parts = absolute.parts
    if "runtime_resources" not in parts:
        return absolute
    home = resolved(os.environ.get(HOME_VARIABLE) or "~/antray")
    inside = parts[parts.index("runtime_resources") + 1 :]
    packages = [index for index, part in enumerate(inside) if part.startswith("_ray_pkg_")]
    return home.joinpath(*(inside[packages[0] + 1 :] if packages else inside[2:] or inside[-1:]))


def steady_folder() -> contextlib.AbstractContextManager[object]:
    """Leave a job's own folder for the length of a block.

    Each node that shares the head's machine unpacks that folder anew, which leaves a process that
    was in it without a current folder.
    """
    in_job = durable(".") != Path.cwd().resolve()
    return contextlib.chdir(tempfile.gettempdir()) if in_job else contextlib.nullcontext()


def existing(path: str | os.PathLike[str]) -> Path:
    """``path``, or where an earlier job's output of that name went."""
    return Path(path) if Path(path).exists() or not durable(path).exists() else durable(path)


def relative(path: Path, folder: Path) -> Path:
    """The way from ``folder`` to ``path``, which holds when both are moved together."""
    try:
        return Path(os.path.relpath(path, folder))
    except ValueError:  # on another Windows drive
        return path


def project_folder(out: Path) -> Path:
    """The folder whose searches share an MLflow store: the current one, if ``out`` is below it."""
    here = durable(".")
    return here if here in out.parents and here != Path(here.anchor) else out.parent
