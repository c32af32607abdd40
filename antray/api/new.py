"""``antray new``: a first study, from a NEC deck or a solver's template."""

from __future__ import annotations

import json
import os
import shutil
from pathlib import Path

from antray import plugins
from antray.errors import InputError
from antray.study.json_schema import schema

SCHEMA_FILE = "study.schema.json"


def new(source: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> list[Path]:
    """Write a study for a NEC deck, a solver's name or a bundled antenna; returns the files.

    The study file comes first. It goes beside the deck, or into the current folder, unless
    ``out`` names a folder. No file is overwritten.
    """
    path, bundled = Path(source), plugins.bundled_studies()
    copies: list[Path] = []
    if path.is_file() or path.suffix:
        texts = {f"{path.stem}.yaml": plugins.load("templates", "deck")(path)}
        copies, folder = [path], path.parent if out is None else Path(out)
    elif study := bundled.get(str(source).lower()):
        from antray.study.load import load_study

        texts = {study.name: study.read_text(encoding="utf-8")}
        copies, folder = load_study(study).simulator.files(), Path(out or ".")
    else:
        texts, folder = plugins.load("templates", "solver")(str(source)), Path(out or ".")
    names = sorted(texts, key=lambda name: not name.endswith(".yaml"))
    texts[names[0]] = f"# yaml-language-server: $schema={SCHEMA_FILE}\n{texts[names[0]]}"
    copies = [file for file in copies if file.resolve().parent != folder.resolve()]
    targets = [folder / name for name in (*names, *(file.name for file in copies))]
    for target in targets:
        if target.exists():
            raise InputError("this file exists already. Move it, or give another --out.", target)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in names:
            (folder / name).write_text(texts[name], encoding="utf-8")
        for file in copies:
            shutil.copyfile(file, folder / file.name)
        (folder / SCHEMA_FILE).write_text(json.dumps(schema(), indent=1) + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"cannot be written: {error.strerror}. Give another --out.", folder
        ) from None
    return [*targets, folder / SCHEMA_FILE]
