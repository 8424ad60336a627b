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


def test_an_offset_costs_no_method_its_digits():
    for error, refused in measure(offset, 1e12, networks=1).values():
        assert (error < 1e-12, refused) == (True, 0)
