"""Saying how a study differs from the one that a stored search began with."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any

from antray.core import Algorithm, Problem, Variable


def model_changes(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """The differences between two simulators' identities, a phrase each."""
    changes = _mapping_changes("the simulator's", before["settings"], now["settings"])
    for name in sorted(before["files"].keys() | now["files"].keys()):
        if name not in now["files"]:
            changes.append(f"the file {name} is no longer part of the model")
        elif before["files"].get(name) != now["files"][name]:
            changes.append(f"the file {name} {'changed' if name in before['files'] else 'is new'}")
    return changes


def comparable_model(before: Mapping[str, Any], now: Mapping[str, Any]) -> dict[str, Any]:
    """The model of the header ``now``, less the Python modules that ``before`` could not list."""
    model = dict(now["model"])
    for fidelity, old in before["model"].items():
        if "all_modules" not in before and "function" in old["settings"] and fidelity in model:
            files = model[fidelity]["files"].items()
            known = {k: v for k, v in files if k in old["files"] or not k.endswith(".py")}
            model[fidelity] = model[fidelity] | {"files": known}
    return model


def variable_changes(before: Problem, now: Problem) -> list[str]:
    """The variables that came or went, which makes for another model."""
    return _list_changes("the variable", before.space.symbols, now.space.symbols)


def problem_changes(before: Problem, now: Problem) -> list[str]:
    """The differences in ranges, rules, goals and objective."""
    old, new = ({v.name: _describe(v) for v in p.space.all_variables} for p in (before, now))
    changes = [
        f"the variable {name} was {old[name]} and is now {new[name]}"
        for name in old
        if name in new and old[name] != new[name]
    ]
    if not variable_changes(before, now):  # a choice may have taken the place of its values
        changes += _list_changes("the variable", old, new)
    if old.keys() == new.keys() and list(old) != list(new):
        changes.append("the variables are in another order")
    for what, describe in (("the rule", _rules), ("the goal", _goals), ("the aim to", _objective)):
        changes += _list_changes(what, describe(before), describe(now))
    if not changes and before.goals != now.goals:
        changes.append("the goals differ in their order or details")
    if not changes and _objective(before) != _objective(now):
        changes.append("the objectives are in another order")
    return changes


def searcher_changes(
    before: Mapping[str, Any], now: Mapping[str, Any], algorithm: Algorithm
) -> list[str]:
    """The differences in ``searcher``, ``seed`` and ``settings`` between two headers, the second
    being ``algorithm``'s. A header leaves out defaults, and a release may have changed those."""
    used = dict(algorithm.first_defaults if before["format"] == 1 else {}) | before["settings"]
    today = algorithm.settings.model_dump(mode="json")
    same = {key for key, value in used.items() if key in today and today[key] == value}
    was, are = ({k: v for k, v in h["settings"].items() if k not in same} for h in (before, now))
    old, new = ({key: header[key] for key in ("searcher", "seed")} for header in (before, now))
    return _mapping_changes("the", old, new) or _mapping_changes("the searcher's", was, are)


def _mapping_changes(owner: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    def shown(values: Mapping[str, Any], key: str) -> str:
        return json.dumps(values[key])[:120] if key in values else "the default"

    return [
        f"{owner} {key} was {shown(old, key)} and is now {shown(new, key)}"
        for key in sorted(old.keys() | new.keys())
        if old.get(key) != new.get(key)
    ]


def _list_changes(what: str, old: Iterable[str], new: Iterable[str]) -> list[str]:
    old, new = list(old), list(new)
    gone = [f"{what} {item} is gone" for item in old if item not in new]
    return gone + [f"{what} {item} is new" for item in new if item not in old]


def _describe(variable: Variable) -> str:
    extras = {"start": variable.start, "step": variable.step}
    given = "".join(f", {key} {value!r}" for key, value in extras.items() if value is not None)
    if variable.choices:
        options = ((name, dict(sorted(v.items()))) for name, v in variable.choices.items())
        return f"one of {dict(options)}{given}"
    given += ", log" * variable.log + ", integer" * variable.integer
    if variable.values:
        return f"one of {list(variable.values)}{given}"
    return f"[{variable.low!r}, {variable.high!r}]{given}"


def _rules(problem: Problem) -> list[str]:
    return [f"'{''.join(rule.text.split())}'" for rule in problem.space.rules]


def _goals(problem: Problem) -> list[str]:
    return [f"'{goal.label}' of weight {goal.weight:g}" for goal in problem.goals]


def _objective(problem: Problem) -> list[str]:
    return [
        o.label if o.reference is None else f"{o.label} from the reference {o.reference:g}"
        for o in problem.objectives
    ]
