"""Fail unless a run of the tests passed every one of other software's cases.

Run it as ``python -m validation.shared_ran REPORT.xml CASES.json``, after ``pytest --junitxml``.
"""

import json
import sys
from pathlib import Path
from xml.etree import ElementTree

TEST = "test_reference_case"


def require_every_case(report: Path, cases: Path) -> int:
    """The number of cases. Exits if there are none, or if one has no passed test in the report."""
    ids = [case["id"] for case in json.loads(cases.read_text(encoding="utf-8"))]
    passed = {
        test.get("name")
        for test in ElementTree.parse(report).iter("testcase")
        if not any(outcome.tag in ("skipped", "failure", "error") for outcome in test)
    }
    if not ids:
        raise SystemExit(f"{cases} has no cases")
    if absent := [name for name in ids if f"{TEST}[{name}]" not in passed]:
        raise SystemExit(
            f"{len(absent)} of the {len(ids)} cases in {cases} did not run and pass, "
            f"such as {absent[0]}"
        )
    return len(ids)


if __name__ == "__main__":
    print(f"All {require_every_case(*map(Path, sys.argv[1:]))} outside cases ran.")
