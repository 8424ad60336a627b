"""The loop correction's identity: ``LL = FE - log det(I - A) / 2`` on every cluster graph."""

import warnings

from hypothesis import given
from hypothesis import strategies as st

import gbp
from baselines.dense import Dense
from gbp.strategies import LENGTHS_OR_ZERO, cases
from tests.properties.problems import (
    KINDS,
    TANGLED,
    assert_most,
    baseline,
    calibrated,
    graph_options,
    tangled,
)
from tests.properties.tolerances import CALIBRATED, GAP, assert_close


def test_the_energy_plus_the_exact_correction_is_the_dense_likelihood():
    has_gap = []
    of = TANGLED | tangled(lengths=LENGTHS_OR_ZERO) | tangled(max_parents=3)

    @given(cases(of), st.sampled_from([*KINDS, "cliquetree"]))
    def law(case, kind):
        graph = graph_options(case.network, kind)
        if kind == "joingraph":
            graph["k"] = 1 + int(max(case.network.parent_ptr[1:] - case.network.parent_ptr[:-1]))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "k was raised", gbp.InputWarning)
            result = calibrated(case, correct="exact", **graph)
        want = baseline(Dense, case)(case.params)
        assert_close(result.corrected, want, CALIBRATED)
        if kind != "cliquetree":
            has_gap.append(abs(result.corrected - result.energy) > GAP)

    law()
    assert_most(has_gap)
