"""Where a large response is kept: what the goals read in the journal, the rest in a side file."""

from __future__ import annotations

import base64
import contextlib
import os
import zlib
from dataclasses import replace
from pathlib import Path

from antray.core import Array, Problem, Response
from antray.core.checks import check_output
from antray.store.files import patiently, sync_folder
from antray.store.journal import Record
from antray.store.packing import pack, unpack

#: A response with fewer characters of curves than this stays in the journal as it came.
SMALL = 16_384
LOSS = "is missing or damaged, so only the curves that its goals read are left."


class CurveFile:
    """The curves that no goal reads, only appended to. A search opens and resumes without it."""

    def __init__(self, folder: Path, search_id: str) -> None:
        self.path = folder / f"curves-{Path(search_id[:8]).name}.bin"

    def split(self, response: Record, problem: Problem | None) -> Record:
        """The journal's form of ``Response.to_json``, once the curves that ``problem`` does not
        read are here. Without a problem, the journal keeps them all."""
        if sum(map(len, response["curves"].values())) < SMALL:
            return response
        whole = Response.from_json(response)
        needed = problem.curves_read(whole.curves) if problem else whole.curves
        names = [name for name in whole.curves if name in needed]
        packed = pack([whole.frequency_hz, *(whole.curves[name] for name in names)])
        kept: Record = {"names": names, "packed": base64.b64encode(packed).decode("ascii")}
        others = {name: c for name, c in whole.curves.items() if name not in needed}
        if others and problem:
            faults = check_output(Response(whole.frequency_hz, others), ()).warnings
            kept["others"] = self._append(pack(list(others.values()))) | {
                "all_names": list(whole.curves),
                "warnings": [*faults, *problem.guesses(whole.curves)],
            }
        return response | {"frequency_hz": "", "curves": {}} | kept

    def needed(self, response: Record) -> Response:
        """The curves in the journal itself, with the doubts that the others raise."""
        found = _journalled(response)
        doubts = response.get("others", {}).get("warnings", ())
        return replace(found, warnings=(*found.warnings, *doubts))

    def whole(self, response: Record) -> Response:
        """All that the solver gave."""
        found = _journalled(response)
        if (others := response.get("others")) is None:
            return found
        if (arrays := self._read(others)) is None:
            return replace(found, warnings=(*found.warnings, f"{self.path.name} {LOSS}"))
        rest, names = iter(arrays), others["all_names"]
        curves = {k: found.curves[k] if k in found.curves else next(rest) for k in names}
        return replace(found, curves=curves)

    def _append(self, content: bytes) -> Record:
        """Durable before the journal points to it, so a crash leaves at most unused bytes."""
        with patiently(lambda: self.path.open("ab", buffering=0), self.path) as file:
            offset = file.seek(0, os.SEEK_END)
            try:
                rest = memoryview(content)
                while rest:
                    rest = rest[file.write(rest) :]
                os.fsync(file.fileno())
            except OSError:
                file.truncate(offset)
                raise
        if not offset:
            sync_folder(self.path.parent)
        return {"offset": offset, "size": len(content), "crc32": zlib.crc32(content)}

    def _read(self, place: Record) -> list[Array] | None:
        with contextlib.suppress(FileNotFoundError), self.path.open("rb") as file:
            file.seek(place["offset"])
            if zlib.crc32(content := file.read(place["size"])) == place["crc32"]:
                return unpack(content)
        return None


def _journalled(response: Record) -> Response:
    found = Response.from_json(response)
    if "packed" not in response:
        return found
    frequency_hz, *arrays = unpack(base64.b64decode(response["packed"]))
    curves = dict(zip(response["names"], arrays, strict=True))
    return replace(found, frequency_hz=frequency_hz, curves=curves)
