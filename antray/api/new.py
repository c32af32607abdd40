"""``antray new``: a first study, from a NEC deck, a script or a solver's template."""

from __future__ import annotations

import json
import os
import shutil
from pathlib import Path

import yaml

from antray import plugins
from antray.errors import InputError
from antray.study.json_schema import schema

SCHEMA_FILE = "study.schema.json"
_SOLVERS = {".aedt": "hfss", ".aedtz": "hfss", ".cst": "cst", ".cfx": "feko", ".m": "command"}


def new(source: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> list[Path]:
    """Write a study for a NEC deck, a Python script, a solver's name or a bundled antenna.

    Returns the files, the study first. They go beside the deck or script, or into the current
    folder, unless ``out`` names a folder. No file is overwritten.
    """
    path, bundled = Path(source), plugins.bundled_studies()
    copies: dict[str, Path] = {}
    if path.suffix.lower() == ".py":
        texts = plugins.load("templates", "solver")(str(path))
        needed = yaml.safe_load(texts[f"{path.stem}.yaml"])["simulator"].get("files", [])
        copies, folder = {name: path.parent / name for name in needed}, Path(out or path.parent)
    elif solver := _SOLVERS.get(path.suffix.lower()):
        raise InputError(
            f"antray does not read this kind of model. Run `antray new {solver}`, and name the "
            "file in the study that it writes.",
            path,
        )
    elif path.is_file() or path.suffix:
        texts = {f"{path.stem}.yaml": plugins.load("templates", "deck")(path)}
        copies, folder = {path.name: path}, path.parent if out is None else Path(out)
    elif study := bundled.get(str(source).lower()):
        from antray.study.load import load_study

        texts = {study.name: study.read_text(encoding="utf-8")}
        copies = {file.name: file for file in load_study(study).simulator.files()}
        folder = Path(out or ".")
    else:
        texts, folder = plugins.load("templates", "solver")(str(source)), Path(out or ".")
    names = sorted(texts, key=lambda name: not name.endswith(".yaml"))
    texts[names[0]] = f"# yaml-language-server: $schema={SCHEMA_FILE}\n{texts[names[0]]}"
    copies = {n: file for n, file in copies.items() if file.resolve() != (folder / n).resolve()}
    targets = [folder / name for name in (*names, *copies)]
    for target in targets:
        if target.exists():
            raise InputError("this file exists already. Move it, or give another --out.", target)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in names:
            (folder / name).write_text(texts[name], encoding="utf-8")
        for name, file in copies.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, folder / name)
        (folder / SCHEMA_FILE).write_text(json.dumps(schema(), indent=1) + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"cannot be written: {error.strerror}. Give another --out.", folder
        ) from None
    return [*targets, folder / SCHEMA_FILE]
