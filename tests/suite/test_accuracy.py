"""The accuracy study runs, and can tell a method that loses digits from one that does not."""

import pytest

from validation.accuracy import internal_edges, measure, offset, sister_tips


@pytest.mark.parametrize(
    ("change", "size", "poor"), [(internal_edges, 1e-12, "CHOLMOD"), (sister_tips, 1e-12, "Dense")]
)
def test_short_edges_cost_some_methods_their_digits(change, size, poor):
    errors = measure(change, size, networks=1)
    assert errors["Row form"][1] == errors[poor][1] == 0
    assert errors["Row form"][0] < 1e-3 * errors[poor][0]


def test_an_offset_costs_only_the_papers_mode_its_digits():
    errors = measure(offset, 1e12, networks=1)
    error, refused = errors.pop("Canonical, paper")  # it does not centre the data
    assert refused or error > 1e-12
    for error, refused in errors.values():
        assert (error < 1e-12, refused) == (True, 0)
