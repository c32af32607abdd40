"""Programs that were written for the first release keep working.

released.txt lists its public names and commands with their parameters. Only add to it.
"""

import ast
import functools
import importlib
import inspect
import json
import re
import shutil
import textwrap
from importlib import metadata
from pathlib import Path

import typer

import antray
from antray import plugins
from antray.cli.commands import app
from antray.core import Algorithm, Response, Settings, Simulator
from antray.store.export import write_tables
from envs.readers import ResultFile, read_results

HERE = Path(__file__).parent
#: None now leaves these to the study or the folder, and is the old default where those are silent.
DEFERRED = {"seed=0", "distribution='uniform'", "--distribution='uniform'"}
PLUGINS = {
    "searchers": "response sadea sb-sadea tr-sadea tr-broyden pca-kriging pso",
    "simulators": "command nec openems python",
    "readers": "deck result",
    "importers": "results",
    "studies": "antennas",
    "templates": "deck solver",
}
RESULT = (
    "study searcher seed goals_met design objective goals violation warnings simulations failed "
    "cost reused stop_reason think_seconds"
)


def parameters(function):
    """Those by position, and those by keyword, as released.txt writes them."""
    positional, named = [], []
    if isinstance(function, type) and issubclass(function, Settings):
        # Pydantic's signature names the fields once a model has been used, and not before.
        function = functools.partial(function.__init__, None)
    for each in inspect.signature(function).parameters.values():
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = "" if each.default is each.empty else f"={each.default!r}"
        if getattr(each.default, "__name__", "").endswith("print"):
            default = "=<built-in function print>"  # Ray Tune puts its own in that one's place
        text = stars + each.name + re.sub(r" at 0x\w+", "", default)
        (named if each.kind == each.KEYWORD_ONLY or stars else positional).append(text)
    return positional, named


def options(command):
    positional, named = [], []
    for each in command.params:
        text = "/".join(each.opts + each.secondary_opts) + f"={each.default!r}" * (
            not each.required
        )
        (positional if each.param_type_name == "argument" else named).append(text)
    return positional, named


def attributes(kind):
    """Also those that only an instance has."""
    found = set(dir(kind))
    for base in (b for b in kind.__mro__ if b.__module__.startswith(("antray", "envs"))):
        found |= set(getattr(base, "__annotations__", ()))
        tree = ast.parse(textwrap.dedent(inspect.getsource(base)))
        nodes = (node for node in ast.walk(tree) if isinstance(node, ast.Attribute))
        found |= {node.attr for node in nodes if isinstance(node.ctx, ast.Store)}
    return found


def accepts(now, released):
    """Whether every call that suited the ``released`` parameters still means the same."""
    positional, named = now
    before = released.split("; ") if released else []
    split = next((i for i, text in enumerate(before) if text.startswith("*")), len(before))
    today = {*positional, *named}
    today |= {text for text in DEFERRED if f"{text.partition('=')[0]}=None" in today}
    required = {text for text in today if "=" not in text and not text.startswith("*")}
    return positional[:split] == before[:split] and required <= set(before) <= today | {"*"}


def test_every_released_name_takes_the_same_arguments():
    commands, broken, known = typer.main.get_command(app).commands, [], {}
    for line in (HERE / "released.txt").read_text(encoding="utf-8").splitlines():
        home, name, member, released = re.fullmatch(
            r"([\w.]+):(\w+)(?:\.(\w+))?(?:\((.*)\))?", line
        ).groups()
        found = commands[name] if home == "cli" else getattr(importlib.import_module(home), name)
        if released is not None:
            read = options if home == "cli" else parameters
            holds = accepts(read(getattr(found, member) if member else found), released)
        elif member:
            holds = member in (known.get(found) or known.setdefault(found, attributes(found)))
        else:
            holds = True
        broken += [] if holds else [line]
    assert broken == []


def test_the_comparison_notices_a_break():
    released = "a; b=1; *; c=2"
    assert accepts(parameters(lambda a, b=1, new=0, *, c=2, d=3: None), released)
    for changed in (
        lambda a, new=0, b=1, *, c=2: None,
        lambda a, b=2, *, c=2: None,
        lambda a, b=1: None,
        lambda a, b=1, *, c=2, d: None,
    ):
        assert not accepts(parameters(changed), released)


def test_an_entry_of_read_is_made_from_keywords(tmp_path):
    (tmp_path / "a.csv").write_text("f,level\n2.4,-20\n")
    for named in ({"curve": "s22"}, {"as": "s22"}):
        entry = ResultFile(file="a.csv", format="db", frequency_unit="GHz", reference=50, **named)
        assert abs(read_results([entry], tmp_path, 50.0).curves["s22"]).tolist() == [0.1]
    assert accepts(parameters(ResultFile), "**data")


def test_the_entry_points_remain():
    for group, names in PLUGINS.items():
        assert metadata.entry_points(group=f"antray.{group}").names >= set(names.split())


def test_the_result_keeps_its_keys_and_the_table_its_columns(tmp_path):
    out = shutil.copytree(HERE / "antray/store/format-1/out", tmp_path / "out")
    write_tables(antray.open_search(out))
    assert json.loads((out / "result.json").read_bytes()).keys() >= set(RESULT.split())
    columns = "design,status,goals_met,violation,objective,(variable[^,]+,)+(goal[^,]+,)+"
    text = (out / "designs.csv").read_text(encoding="utf-8-sig")
    assert re.match(f"{columns}fidelity,stage,seconds,error", text)


def test_a_plugin_keeps_attributes_whose_names_the_bases_have_taken_since(write_study, monkeypatch):
    class Own(Simulator):
        def __init__(self, settings, setup):
            super().__init__(settings, setup)
            self.frequency_hz, self.step = [1e9, 2e9], 0.5

        def simulate(self, design, folder):
            return Response.of(self.frequency_hz, {"s11": [self.step + 0j] * 2})

    class Counting(Algorithm):
        def propose(self):
            self.budget_left = 3
            return self.random_proposal()

    monkeypatch.setattr(plugins, "simulator_type", lambda kind: Own)
    study = antray.load_study(
        write_study(
            "variables: {a: [1, 2]}\nsimulator: {kind: own}\ngoals: [{response: s11, max: -10}]"
        )
    )
    assert study.steps == {}
    assert list(study.simulator.simulate({"a": 1}, None).frequency_hz) == [1e9, 2e9]
    assert Counting(study.problem()).ask()
