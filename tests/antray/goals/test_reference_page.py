"""The page of goals has an example of each, and they are all valid."""

import re
from pathlib import Path

import yaml

from antray.core.quantities import QUANTITIES

PAGE = Path(__file__).parents[3] / "docs" / "reference" / "goals.md"


def test_every_response_has_an_example_that_loads(problem_of):
    blocks = re.findall(r"(?ms)^```yaml\n(.*?)^```", PAGE.read_text())
    goals = [goal for block in blocks for goal in yaml.safe_load(block)["goals"]]
    assert {goal.get("response") for goal in goals} >= QUANTITIES.keys()
    written = [yaml.safe_dump(goal, default_flow_style=True).strip()[1:-1] for goal in goals]
    assert len(problem_of(*written, variables="{width: [20, 40]}").goals) >= len(goals)
