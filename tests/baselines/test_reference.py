"""The baselines against other software's answers, and against each other on real networks."""

import numpy as np
import pytest

from baselines import NotApplicable
from baselines.closed_form import ClosedForm
from baselines.precise import Precise
from baselines.sparse import Sparse
from gbp.io import parse_network, read_network
from tests.baselines.problems import DOUBLE
from tests.support import EXACT, REFERENCE, needs_shared, reference_cases

pytestmark = pytest.mark.filterwarnings("ignore::gbp.errors.InputWarning")


def edges_of(case):
    if case["network"].endswith(";"):
        return parse_network(case["network"], rescale_gamma=True).edges()
    path, index = REFERENCE / case["network"], case.get("network_index", 0)
    return read_network(path, index=index, rescale_gamma=True).edges()


def is_closed_form(case):
    if case["task"] != "fit" or case["model"] != "bm" or {"noise", "response"} & case.keys():
        return False
    return not case.get("diagonal")


def has_parameters(case):
    return case["task"] in ("loglik", "ancestral")


@pytest.mark.parametrize("case", reference_cases(has_parameters))
@pytest.mark.parametrize("method", DOUBLE)
def test_double_precision(method, case):
    check(method(edges_of(case), case["traits"]), case)


@pytest.mark.parametrize(
    "case", reference_cases(lambda c: has_parameters(c) and len(c["traits"]["taxon"]) < 30)
)
def test_mpmath_on_the_small_cases(case):
    check(Precise(edges_of(case), case["traits"]), case)


def check(like, case):
    if case["id"] == "degenerate-tip-is-hybrid" and isinstance(like, Sparse):
        with pytest.raises(NotApplicable, match="zero variance"):
            like(case["params"])
    elif case["task"] == "loglik":
        assert like(case["params"]) == pytest.approx(case["expect"]["loglik"], rel=case["rtol"])
    else:
        nodes = like.nodes(case["params"])
        for name, state in case["expect"]["nodes"].items():
            for key, want in state.items():
                np.testing.assert_allclose(nodes[name][key], want, rtol=case["rtol"])


@pytest.mark.parametrize("case", reference_cases(is_closed_form))
def test_closed_form_fit(case):
    fit = ClosedForm(edges_of(case), case["traits"]).fit(reml=case["reml"])
    for key, want in case["expect"].items():
        np.testing.assert_allclose(fit[key], want, rtol=case["rtol"])


@needs_shared
@pytest.mark.parametrize("name", ["sikora_2019", "lipson_2020b", "muller_2022"])
@pytest.mark.parametrize("p", [1, 4])
@pytest.mark.parametrize("method", DOUBLE)
def test_the_papers_networks(method, p, name):
    net = read_network(REFERENCE / "networks" / f"{name}.phy", rescale_gamma=True)
    values = np.random.default_rng(0).normal(size=(p, len(net.taxa)))
    columns = {"taxon": net.taxa} | {f"x{j}": 50 + values[j] for j in range(p)}
    fit = ClosedForm(net.edges(), columns).fit()
    params = {"model": "bm", "mu": fit["mu"], "sigma": fit["sigma"]}
    assert method(net.edges(), columns)(params) == pytest.approx(fit["loglik"], rel=EXACT)
