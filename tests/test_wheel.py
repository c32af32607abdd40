"""The wheel holds the whole product, and works outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PACKAGES = ("antray", "searchers", "envs")


def test_the_wheel_designs_an_antenna_in_another_environment(tmp_path):
    source, environment, project = (
        tmp_path / name for name in ("source", "environment", "project")
    )
    for package in PACKAGES:
        shutil.copytree(
            ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    shipped = {path.relative_to(source).as_posix() for path in source.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, source], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    assert {
        name for name in zipfile.ZipFile(wheel).namelist() if "dist-info" not in name
    } == shipped

    # The dependencies are borrowed from this environment, but not its link to the checkout.
    venv.create(environment)
    paths = sysconfig.get_paths("venv", {"base": environment, "platbase": environment})
    python = Path(paths["scripts"]) / "python"
    subprocess.run([*pip, "--python", python, "install", "--no-deps", wheel], check=True)
    Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    project.mkdir()

    def call(*command):
        local = os.environ | {"RAY_ADDRESS": "local"}
        return subprocess.check_output(command, cwd=project, env=local, text=True)

    assert call(python, "-c", "import envs; print(envs.__file__)").startswith(str(environment))
    assert json.loads(call(python.with_name("antray"), "run", "dualband", "--json"))["goals_met"]
    assert (project / "dualband" / "report.html").exists()
