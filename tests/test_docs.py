"""The docs' commands and examples run as they are written, and their links lead somewhere."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import antray

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text())


def call(folder, *words, **environment):
    environment = os.environ | {"RAY_ADDRESS": "local"} | environment
    command = [sys.executable, *map(str, words)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_first_study(tmp_path):
    lines = "".join(blocks("guides/first-study.md", "sh")).splitlines()
    printed = [call(tmp_path, "-m", *shlex.split(line)) for line in lines]
    assert "Goals not met after 12" in printed[2]
    assert "Goals met" in printed[3]
    assert "Hold tightest" in printed[4]
    assert json.loads((tmp_path / "second" / "result.json").read_text())["simulations"] == 0
    assert (tmp_path / "compare.png").exists()


@pytest.mark.slow
def test_the_python_examples(tmp_path):
    examples = [*blocks("reference/commands.md", "python"), *blocks("guides/mlflow.md", "python")]
    start = (
        "from antray.backends.tune.cluster import ray_session\nwith ray_session({'CPU': 1}, 2):\n"
    )
    body = "".join(f"    {line}\n" for example in examples for line in example.splitlines())
    (tmp_path / "examples.py").write_text(start + body)
    printed = call(tmp_path, "examples.py", HOME=str(tmp_path))
    assert printed.count("{'l1': ") == 2


@pytest.mark.slow
def test_the_plugins(tmp_path):
    (tmp_path / "my_plugin.py").write_text("\n".join(blocks("guides/extending.md", "python")))
    metadata = tmp_path / "my_plugin-1.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: my_plugin\nVersion: 1\n")
    (entry_points,) = blocks("guides/extending.md", "toml")
    (metadata / "entry_points.txt").write_text(
        re.sub(r'project\.entry-points\.|"', "", entry_points)
    )
    (tmp_path / "study.yaml").write_text(
        "variables: {length: [0.8, 1.2]}\n"
        "simulator: {kind: dipole, resistance: 60, frequencies: [146 MHz]}\n"
        "goals: [{response: vswr, max: 1.5}]\n"
    )
    words = ["-m", "antray", "run", "study.yaml", "--searcher", "nudge", "--json"]
    result = json.loads(call(tmp_path, *words, PYTHONPATH=str(tmp_path)))
    assert result["design"]["length"] == pytest.approx(0.976, abs=0.03)


@pytest.mark.slow
def test_the_cluster_page():
    """As written, with its fixed ports: so in namespaces of its own, with only loopback."""
    apart = [
        "unshare",
        "--map-root-user",
        "--net",
        "--pid",
        "--fork",
        "--mount-proc",
        "--kill-child",
    ]
    if not (shutil.which("ip") and shutil.which("unshare")) or subprocess.call([*apart, "true"]):
        pytest.skip("network namespaces are not available")
    head, *rest = blocks("guides/cluster.md", "sh")
    address = 'HEAD=$(cut -d: -f1 "$RAY_TMPDIR/ray/ray_current_cluster")'
    script = "\n".join(["set -e", "ip link set lo up", head, address, *rest])
    with tempfile.TemporaryDirectory() as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        environment = {"HOME": home, "RAY_TMPDIR": home, "PATH": path, "LANG": "C.UTF-8"}
        done = subprocess.run(
            [*apart, "bash", "-c", script],
            cwd=ROOT,
            env=environment,
            capture_output=True,
            text=True,
            timeout=500,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        assert json.loads(Path(home, "antray", "sleeper", "result.json").read_text())["goals_met"]
    assert "solve on 27002@127.0.0.1" in done.stdout


def test_the_study_files(write_study):
    (study,) = blocks("reference/study-file.md", "yaml")
    resources, licences = blocks("guides/cluster.md", "yaml")
    text = study.replace("simulator:\n", resources) + licences
    loaded = antray.load_study(write_study(text, model_py="def simulate(design): ..."))
    assert (loaded.space.fixed, sorted(loaded.pools)) == ({"height": 1.6}, ["hpc", "solver"])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_tables_are_filled_in(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], anchor
    assert not re.search(r"<!-- (\S+) -->\s*<!-- /\1 -->", text)
