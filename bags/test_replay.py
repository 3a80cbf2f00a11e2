"""The shipped bags through the real nodes. In your own lab, run `intendon replay-test DIR`."""

from pathlib import Path
from xml.etree import ElementTree

import pytest

from command_line import intendon


@pytest.mark.every_distro
def test_each_bag_gives_the_stored_intents_motor_commands_and_scores(graph, tmp_path):
    done = intendon("replay-test", Path(__file__).parent, "--junit", tmp_path / "report.xml", env=graph.env)

    cases = ElementTree.parse(tmp_path / "report.xml").findall("testsuite/testcase")
    assert {case.get("name"): list(case) for case in cases} == {"calibration": [], "use": []}
    assert done.stdout.endswith("2 passed\n")
