"""A real head and nodes on loopback, the real `ray job submit`, and a real MLflow server."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

if sys.platform != "linux":
    pytest.skip("the test cluster needs Linux", allow_module_level=True)

from experiments.cluster.site import Site, can_unshare

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not can_unshare(), reason="mount namespaces are not allowed here"),
]


def test_the_drill():
    command = [sys.executable, "-m", "experiments.cluster.drill"]
    drill = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert drill.returncode == 0, drill.stdout + drill.stderr
    assert "ok     MLflow matches the journal" in drill.stdout


def test_the_model_reaches_a_node_that_cannot_see_it_and_two_searches_share_its_one_seat():
    with Site() as site:
        site.start_head(jobs=False)
        site.start_node(1)
        (site.head_only / "studies").mkdir()
        (site.head_only / "table.txt").write_text("0.25")
        study = site.head_only / "studies" / "study.yaml"
        study.write_text(
            "variables: {a: [0, 1]}\n"
            "simulator: {kind: python, function: '../model.py:simulate', files: [../table.txt],\n"
            "            needs: {solver: 1}}\n"
            "licences: {solver: [{seats: 1}]}\n"
            "goals: [{response: level, max: 0}]\n"
        )
        (site.head_only / "model.py").write_text(
            "import os\n"
            "def simulate(design):\n"
            f"    assert not os.path.exists({str(study)!r})\n"
            "    return {'frequency_hz': [1], 'level': [float(open('table.txt').read())]}\n"
        )
        # The node has room for one actor, so a search that waits for the seat must give that up.
        outs = [site.head_only / name for name in ("first", "second")]
        searches = [site.start("antray", "run", study, "--budget", 3, "--out", out) for out in outs]
        assert [search.wait(400) for search in searches] == [0, 0], (
            site.root / "site.log"
        ).read_text()
        results = [json.loads((out / "result.json").read_text()) for out in outs]
    assert [(r["simulations"], r["failed"], r["violation"]) for r in results] == [(3, 0, 0.25)] * 2


def test_a_node_that_lacks_the_program_costs_no_design():
    with Site() as site:
        site.start_head(jobs=False)
        site.start_node(1)
        site.start_node(1)
        study, out = site.head_only / "study.yaml", site.head_only / "out"
        study.write_text(
            "variables: {a: [0, 1], b: [0, 1]}\n"
            "simulator: {kind: python, function: 'model.py:simulate',\n"
            "            resources: {custom: {solver: 1}}}\n"
            "goals: [{response: level, max: 0}]\n"
        )
        # The first node to be given a design is the one without the program.
        (site.head_only / "model.py").write_text(
            "import contextlib, os, subprocess\n"
            "def simulate(design):\n"
            f"    bad, node = {str(site.root / 'bad')!r}, os.environ['RAY_RAYLET_PID']\n"
            "    with contextlib.suppress(FileExistsError):\n"
            "        os.symlink(node, bad)\n"
            "    subprocess.run(['no-such-solver' if os.readlink(bad) == node else 'true'])\n"
            "    return {'frequency_hz': [1], 'level': [1 + design['a']]}\n"
        )
        search = site.start("antray", "run", study, "--budget", 6, "--out", out)
        assert search.wait(200) == 0, (site.root / "site.log").read_text()
        result = json.loads((out / "result.json").read_text())
    assert (result["simulations"], result["failed"], result["setbacks"]) == (6, 0, {"node": 3})
