"""What a column's name says: which quantity it holds, and in which form."""

from __future__ import annotations

import functools
import re
import unicodedata
from dataclasses import dataclass

from antray.core import s_name
from antray.core.quantities import QUANTITIES

_HERTZ = re.compile(r"(?<![a-z])[kmgt]?hz(?![a-z])")
_FREQUENCY = re.compile(r"(?:freq|frequency|frequenz|fr[eé]quence|frecuencia|stimulus)s?\d?")
_VARIATION = re.compile(r"\s-\s.*=.*|\s\$?\w+='.*")  # HFSS appends " - Phi='0deg' w='3mm'"
_NETWORK = re.compile(
    r"(?<![a-z])([syz])t?(?:\(([^(),;]+)[,; ]([^(),;]+)\)|_?(\d+)(?:\(1\))?[,;_ ](\d+)(?:\(1\))?"
    r"|[_ ]?([1-9])([1-9])(?!\d))"
)
_PORT = re.compile(r"(?:[a-z]*port|p)?_?([1-9]\d*)(?::1|_t1)?")
# The first form that a name mentions, in this order, is its form.
_FORMS = {
    "radians": "rad|radians?",
    "degrees": "c?ang|angle|phase|arg|deg|degrees?|°",
    "db": "db|dbi|dbd|dbic|db10|db20|logmag",
    "percent": "%|percent|pct",
    "im": "im|imag|imaginary|reactance",
    "re": "re|real|resistance",
    "linear": "lin|linear|linmag",
    "magnitude": "mag|abs|magnitude|amplitude",
}
_FILLER = re.compile("|".join([*_FORMS.values(), "in|of|part|log|u|[kmµμ]?(?:ohms?|ω)|m?sie"]))
_SCALES = {"kohm": 1e3, "kω": 1e3, "megohm": 1e6, "msie": 1e-3, "usie": 1e-6, "ms": 1e-3}
_QUANTITIES = {kind.title: name for name, kind in QUANTITIES.items() if kind.title} | {
    r"returnloss|rl": "return_loss",
    r"reflection(?:coefficient)?": "s11",
    r"z(?:in)?|(?:input)?impedance|[rx](?:in|s)?": "z11",
    r"ref(?:erence)?imp(?:edance)?|zref": "reference",
}
_NAMELESS = re.compile(r"(?:formatted)?(?:data|values?|y|trace|column|col)?\d*")


@dataclass(frozen=True)
class Label:
    """The reading of one column's name."""

    quantity: str | None  #: a curve's name, or z11, y11, return_loss or reference; None if unknown
    form: str | None  #: a key of ``_FORMS``; None if the name does not say
    stem: str  #: the name without its form, which the two columns of a complex curve share
    scale: float = 1.0  #: to ohms or siemens
    nameless: bool = False  #: whether it names no quantity at all, like "Formatted Data"
    dipole: bool = False  #: whether it is in dBd


def fold(name: str) -> str:
    """The name as it is compared: in lower case, with plain letters and brackets."""
    return " ".join(unicodedata.normalize("NFKC", name).lower().split())


def frequency_unit(name: str) -> str | None:
    """The unit that a name states, in lower case."""
    match = _HERTZ.search(_VARIATION.sub("", fold(name)))
    return match[0] if match else None


def frequency_rank(name: str) -> int:
    """How surely a column holds the frequencies: 2 for "Freq", 1 for "f" or a bare unit, else 0."""
    rest = re.sub(r"\bin\b|[\W_]", "", _HERTZ.sub("", _VARIATION.sub("", fold(name))))
    if _FREQUENCY.fullmatch(re.sub(r"[kmgt]?hz$", "", rest)):
        return 2
    return int(rest == "f" or (rest in ("", "x") and frequency_unit(name) is not None))


def is_unit(cell: str) -> bool:
    """Whether a cell could stand in a row of units."""
    word = fold(cell).strip("()[] -")
    return not word or bool(_HERTZ.fullmatch(word) or _FILLER.fullmatch(word))


def bare_name(name: str) -> str:
    """The name without its unit, as a study would write it: ``Peak Temp [K]`` is ``peak_temp``."""
    return re.sub(r"\W+", "_", re.sub(r"\s*\[[^\]]*\]|\s\([^)]*\)$", "", fold(name))).strip("_")


@functools.lru_cache(maxsize=4096)
def read_label(name: str) -> Label:
    """Understand a column's name as HFSS, CST, Feko, network analysers and scripts write them."""
    text = fold(name)[:500]
    variation = match[0] if (match := _VARIATION.search(text)) else ""
    text = text.removesuffix(variation)
    if re.search(r"[*^+]|\)\s*-|^-|\d\s*-\s*[a-z]+\(", text):
        return Label(None, None, text + variation)  # a formula, whose unit nobody knows
    text = re.sub(r"db ?[(_ ]d\b\)?|db\W+(?:re|ref|over|vs)\W+dipole", "dbd", text)
    text = re.sub(r"(?<![a-z])(re|im|db|mag|ang)(?=[syz]\d)", r"\1 ", text)
    text = re.sub(r"(?<=[a-z\d]{3})(db[id]?)\b", r" \1", text)
    text = re.sub(r"\brad\W*(?=eff)", "radiation", text.replace("rad_eff", "rad eff"))
    words = re.findall(r"[^\W_]+|[%°]", text)
    form = next((k for k, v in _FORMS.items() if any(re.fullmatch(v, w) for w in words)), None)
    scale = next((_SCALES[word] for word in words if word in _SCALES), 1.0)
    stem = _stem(text)
    quantity = _network_quantity(text) or _named_quantity(text, words)
    if quantity == "z11" and (part := re.fullmatch(r"([rx])(?:in|s)?", stem)):
        stem, form = "", "re" if part[1] == "r" else "im"
    if form in (None, "magnitude") and quantity and re.search(r"\[\]|^(mag|abs)\(", text):
        form = "linear"  # HFSS writes dB(...) around whatever is not
    if "db10" in words and quantity and quantity[0] == "s":
        form = None
    nameless = quantity is None and bool(_NAMELESS.fullmatch(stem))
    return Label(quantity, form, stem + variation, scale, nameless, "dbd" in words)


def _stem(text: str) -> str:
    return "".join(w for w in re.findall(r"[^\W_]+", text) if not _FILLER.fullmatch(w))


def _network_quantity(text: str) -> str | None:
    match = _NETWORK.search(text)
    if vswr := re.search(r"(?<![a-z])v?swrt?(?![a-z])\W?(\d*)", text):
        port = vswr[1] or (next(filter(None, match.groups()[1:])) if match else "1")
        return "vswr" if port == "1" or not port.isdigit() else f"vswr.port{port}"
    if match is None or re.search("delay|loss", text):
        return None
    first, second = (group.strip() for group in match.groups()[1:] if group)
    to_port, from_port = _PORT.fullmatch(first), _PORT.fullmatch(second)
    if to_port and from_port:
        return match[1] + s_name(int(to_port[1]), int(from_port[1]))[1:]
    return f"{match[1]}11" if first == second else None


def _named_quantity(text: str, words: list[str]) -> str | None:
    if "resistance" in words or "reactance" in words:
        return "z11"
    stem = _stem(re.split("[,;]", text)[0])  # CST lists the cut after a comma
    stem = re.sub(r"s11$", "", stem)
    for pattern, quantity in _QUANTITIES.items():
        if match := re.fullmatch(pattern, stem):
            return ".".join([quantity, *filter(None, match.groups())])
    return None
