"""``{name}`` in arguments and template files."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping

from antray.core import InputError, Variable
from antray.core.expression import find_name
from antray.errors import suggest

# Other braces are left alone, as is ${name}: templates are often scripts or JSON.
_PLACEHOLDER = re.compile(
    r"\{(?P<escaped>\{[^\W\d]\w*(?::[^{}\s]+)?\})\}"
    r"|(?<!\$)\{(?P<name>[^\W\d]\w*)(?::(?P<spec>[-+<>]?\d{0,2}(?:\.\d{1,2})?[deEfgG]))?\}"
)
#: Python's other formats for a number, which would reach the solver as text.
_OTHER_FORMAT = re.compile(r"(?<![${])\{([^\W\d]\w*):(?:[^{}\n,:]{0,8}\d[eEfFgGdn%]|\.\d+)\}")
_FINEST = 1e12  # a step this much smaller than the values changes nothing
_LISTED = 10_000  # so many values of a variable are each tried in a format


def names_in(text: str, known: Collection[str]) -> set[str]:
    """The names that ``text`` asks for; ``InputError`` with the line for an unknown one."""
    names = set()
    for match in _OTHER_FORMAT.finditer(text):
        if match[1] in known and not _PLACEHOLDER.fullmatch(match[0]):
            raise InputError(
                f"{match[0]} has a format that antray does not fill in. Write {{{match[1]}}}, or a "
                f"format such as {{{match[1]}:d}}, {{{match[1]}:10.4f}} or {{{match[1]}:.6e}}.",
                line=text.count("\n", 0, match.start()) + 1,
            )
    for match in _PLACEHOLDER.finditer(text):
        if match["name"] is None:
            continue
        name, spec = _name(match, known), match["spec"]
        line = None if name in known and not spec else text.count("\n", 0, match.start()) + 1
        if name not in known:
            raise InputError(
                f"{match[0]} is not a variable. {suggest(name, known)} "
                f"To keep the braces as text, write {{{match[0]}}}.",
                line=line,
            )
        if spec and re.search(r"\.\d+d", spec):
            raise InputError(f"a whole number has no decimals. Write {{{name}:d}}.", line=line)
        names.add(name)
    return names


def fill(text: str, values: Mapping[str, float | str]) -> str:
    """``text`` with its placeholders replaced. A number reads back as the very same float."""

    def replacement(match: re.Match[str]) -> str:
        if match["escaped"]:
            return match["escaped"]
        value, spec = values[_name(match, values)], match["spec"]
        if isinstance(value, str):
            return value
        return written(value, spec)

    return _PLACEHOLDER.sub(replacement, text)


def escaped(text: str) -> str:
    """The template that ``fill`` turns into ``text``."""
    return re.sub(r"\{[^\W\d]\w*(?::[^{}\s]+)?\}", r"{\g<0>}", text)


def written(value: float, spec: str | None) -> str:
    """``value`` in a placeholder's format."""
    if not spec:
        return str(value) if isinstance(value, int) else repr(float(value))
    return format(round(value) if spec.endswith("d") else value, spec)


def formats_in(text: str, known: Collection[str]) -> Iterator[tuple[str, str]]:
    """The name and the format of each placeholder that has one."""
    return ((_name(m, known), m["spec"]) for m in _PLACEHOLDER.finditer(text) if m["spec"])


def _name(match: re.Match[str], known: Collection[str]) -> str:
    return find_name(match["name"], known) or match["name"]


def step_of(spec: str, variable: Variable) -> float | None:
    """The power of ten whose multiples ``spec`` writes exactly over the variable's range.

    None if it writes all of the variable's values; ``InputError`` if no step can make it do so.
    """
    name, low, high = variable.name, variable.low, variable.high
    largest = max(abs(low), abs(high))
    digits = int(found[1]) if (found := re.search(r"\.(\d+)", spec)) else 6
    kind = spec[-1].lower()
    power = 0 if kind == "d" else -digits
    if kind in "eg" and largest:  # these count from the leading digit
        power = math.ceil(math.log10(largest)) - (digits + 1 if kind == "e" else max(digits, 1))
    step = float(f"1e{power}")
    if largest > _FINEST * step:
        return None
    multiples = variable.multiples or ()
    if low == high or 0 < len(multiples) <= _LISTED:
        values = [k * (variable.step or 0) for k in multiples] or [low]
        lost = [v for v in values if not math.isclose(float(written(v, spec)), v, rel_tol=1e-6)]
        if not lost:
            return None
        example = lost[0]
    elif variable.step:
        if math.isclose(round(variable.step / step) * step, variable.step, rel_tol=1e-9):
            return None
        example = float(variable.snap(low + variable.step))
    elif kind in "eg" and 0 < min(abs(low), abs(high)) < 10 * step and low * high > 0:
        if digits >= 6:  # too small a loss to matter, where a step would cut off the small values
            return None
        example = min(low, high, key=abs) * (1 + math.pi / 10)
    elif len(Variable(name, low, high, step=step).multiples or ()) > 1:
        return step
    else:
        example = (low + high) / 2
    raise InputError(
        f"{{{name}:{spec}}} would give the solver {written(example, spec).strip()} for "
        f"{name} = {example:.10g}. Write {{{name}}}, which keeps every digit."
    )
