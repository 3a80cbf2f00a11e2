"""The JUnit XML report that CI services show."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from emg_runtime.errors import IntendonError
from emg_runtime.files import write_atomically
from intendon.output import printable
from intendon.replay_test.folder import FAILED, SKIPPED, Outcome


def require_replaceable(path: Path) -> None:
    """Each run replaces the last run's report, but no other file."""
    if not path.exists():
        return
    with path.open("rb") as file:
        start = file.read(200)
    if start and b"<testsuite" not in start:
        raise IntendonError(f"{path} exists and is not a JUnit report; choose another name")


def write_junit(path: Path, outcomes: Sequence[Outcome]) -> None:
    verdicts = [outcome.verdict for outcome in outcomes]
    totals = {
        "tests": str(len(outcomes)),
        "failures": str(verdicts.count(FAILED)),
        "errors": "0",
        "time": f"{sum(outcome.duration_s for outcome in outcomes):.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    skipped = str(verdicts.count(SKIPPED))
    suite = ElementTree.SubElement(root, "testsuite", totals, name="intendon replay-test", skipped=skipped)
    for outcome in outcomes:
        name, message = printable(outcome.name), printable(outcome.message)
        seconds = f"{outcome.duration_s:.3f}"
        case = ElementTree.SubElement(suite, "testcase", classname="replay", name=name, time=seconds)
        if tag := {FAILED: "failure", SKIPPED: "skipped"}.get(outcome.verdict):
            ElementTree.SubElement(case, tag, message=message).text = message
    ElementTree.indent(root)
    write_atomically(path, ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n", overwrite=True)
