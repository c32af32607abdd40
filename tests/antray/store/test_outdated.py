"""Results that the first release may have misread are flagged."""

import json
from pathlib import Path

import pytest

import antray
from antray.core import Response
from antray.store.export import summary

FIRST_HEADER = (Path(__file__).parent / "format-1/out/journal.jsonl").read_text().splitlines()[0]


@pytest.mark.parametrize(
    ("ohms", "keys", "result", "said"),
    [
        (200, {}, {}, "If the file's is 50 ohm, it changes by -1.94 to -1.94 dB"),
        (50, {"format": "db"}, {}, "If g.csv is in dBd, 'realized_gain' is 2.15 dB higher"),
        (50, {}, {}, None),
        (200, {"format": "db"}, {"kind": None}, None),
    ],
)
def test_a_gain_that_may_have_been_misread_is_doubted(tmp_path, ohms, keys, result, said):
    header = json.loads(FIRST_HEADER) | {"impedance": ohms}
    header["study"]["goals"] = [{"response": "realized_gain", "min": 4.5}]
    header["model"]["high"]["settings"] = {"kind": "command", "read": [{"file": "g.csv", **keys}]}
    response = Response.of([9e8, 1e9], {"s11": -0.6 + 1e-6j, "realized_gain": 5}).to_json()
    design = {"design": {"a": 1, "b": 1}, "stage": "initial", "fidelity": "high", "state": None}
    records = [
        header,
        {"type": "proposal", "number": 1, "time": 0, **design},
        {"type": "result", "number": 1, "response": response, **result},
    ]
    (tmp_path / "journal.jsonl").write_text("".join(f"{json.dumps(r)}\n" for r in records))
    warnings = summary(antray.open_search(tmp_path))["warnings"]
    assert [said in text for text in warnings if "earlier release" in text] == [True] * bool(said)
