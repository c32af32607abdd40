"""Which edits of a model leave a stored search's results valid."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from antray import plugins
from antray.core import InputError
from antray.store.changes import comparable_model, model_changes
from antray.store.journal import Record


@dataclass(frozen=True)
class Edits:
    """How two identities of a simulator differ, a phrase for each difference."""

    harmless: list[str] = field(default_factory=list)  #: such as a comment
    #: Results stay valid, but a design that failed might now succeed.
    lenient: list[str] = field(default_factory=list)
    vouched: list[str] = field(default_factory=list)  #: harmless by the user's word
    harmful: list[str] = field(default_factory=list)
    can_vouch: bool = True

    @property
    def accepted(self) -> list[str]:
        """All that differs without harm."""
        return [*self.harmless, *self.lenient, *self.vouched]

    @property
    def revives(self) -> bool:
        """Whether the designs that failed deserve another try."""
        return bool(self.lenient or self.vouched)


def model_edits(before: Mapping[str, Any], now: Mapping[str, Any], vouch: bool = False) -> Edits:
    """Sort the differences between two identities. With ``vouch``, only the impedance is harmful,
    since the stored S-parameters are measured against it."""
    settings, files = dict(before["settings"]), dict(before["files"])
    essences, wanted = dict(before.get("essence", {})), now["settings"]
    harmless, lenient = [], []
    for key, old in before["settings"].items():  # a model file under another name
        new = wanted.get(key)
        if str(old) in files and str(new) in now["files"].keys() - files.keys():
            settings[key], files[new], essences[new] = new, files.pop(old), essences.get(old)
            harmless.append(f"the file {old} is now {new}")
    for name, essence in now.get("essence", {}).items():
        if name in files and essences.get(name) == essence and files[name] != now["files"][name]:
            files[name] = now["files"][name]
            harmless.append(f"the file {name} changed only in what is not solved")
    for key in sorted(settings.keys() | wanted.keys()):
        if settings.get(key) != wanted.get(key) and _keeps_results(key, settings, wanted):
            lenient += model_changes(_only(key, settings), _only(key, wanted))
            settings = {k: v for k, v in settings.items() if k != key}
            settings |= _only(key, wanted)["settings"]
    rest = model_changes({"settings": settings, "files": files}, now)
    impedance = model_changes(_only("impedance", settings), _only("impedance", wanted))
    if vouch:
        vouched = [change for change in rest if change not in impedance]
        return Edits(harmless, lenient, vouched, impedance, not impedance)
    return Edits(harmless, lenient, [], rest, not impedance)


def edits_by_fidelity(before: Record, now: Record, vouch: bool) -> dict[str, Edits]:
    """The edits of each model that two headers share."""
    old, new = before["model"], comparable_model(before, now)
    return {name: model_edits(old[name], new[name], vouch) for name in old if name in new}


def edit_record(edits: Iterable[Edits], **more: Any) -> Record:
    """The journal's note that results were kept across these edits."""
    edits = list(edits)
    return {
        "type": "edit",
        "time": time.time(),
        "accepted": list(dict.fromkeys(text for each in edits for text in each.accepted)),
        "vouched": list(dict.fromkeys(text for each in edits for text in each.vouched)),
        "revives": any(each.revives for each in edits),
    } | more


def _only(key: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    return {"settings": {key: settings[key]} if key in settings else {}, "files": {}}


def _keeps_results(key: str, before: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    with suppress(InputError):  # the plugin may be gone
        kind = plugins.simulator_type(now["kind"]).settings_type
        if before["kind"] == now["kind"] and (known := kind.model_fields.get(key)):
            return kind.keeps_results(key, *(s.get(key, known.default) for s in (before, now)))
    return False
