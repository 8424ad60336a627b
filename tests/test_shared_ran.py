"""The check by which .ci/run refuses a run that left out other software's cases."""

import pytest

from validation.shared_ran import TEST, require_every_case


def check(folder, second):
    report = folder / "tests.xml"
    report.write_text(f'<testsuite><testcase name="{TEST}[a]"/>{second}</testsuite>')
    cases = folder / "cases.json"
    cases.write_text('[{"id": "a"}, {"id": "b"}]')
    return require_every_case(report, cases)


def test_a_full_run_passes(tmp_path):
    assert check(tmp_path, f'<testcase name="{TEST}[b]"/>') == 2


@pytest.mark.parametrize("second", ["", f'<testcase name="{TEST}[b]"><skipped/></testcase>'])
def test_a_case_that_is_absent_or_skipped_fails(tmp_path, second):
    with pytest.raises(SystemExit, match=r"1 of the 2 cases .* such as b"):
        check(tmp_path, second)
