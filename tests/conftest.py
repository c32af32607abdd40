"""Fixtures for all tests."""

import os
import textwrap
from pathlib import Path

import pytest
from hypothesis import settings

SHARED_FILES = Path(__file__).parents[2] / "shared" / "files"

# Tests run side by side on few cores, where competing thread pools only slow each other down.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
for variable in ("MLFLOW_TRACKING_URI", "RAY_ADDRESS", "ANTRAY_LICENCES", "ANTRAY_HOME"):
    os.environ.pop(variable, None)

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_files():
    """Real solver files, which are other people's and so not part of this repository."""
    if not SHARED_FILES.is_dir():
        pytest.skip("the collection of real solver files is not beside this checkout")
    return SHARED_FILES


@pytest.fixture
def write_study(tmp_path):
    """Write study.yaml and the files beside it; `model_py=` or `**{"model.py": ...}` names one."""

    def write(text, **files):
        for name, content in files.items():
            path = tmp_path / (name if "." in name else ".".join(name.rsplit("_", 1)))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(textwrap.dedent(content).lstrip("\n"), encoding="utf-8")
        study = tmp_path / "study.yaml"
        study.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return study

    return write


@pytest.fixture(scope="module")
def ray_here():
    """A Ray instance in this process, with room for four trials."""
    from antray.backends.tune.cluster import ray_session

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RAY_ADDRESS", "local")
        with ray_session({"CPU": 1}, 4):
            yield
