"""What is particular to the sparse baseline: its bindings, its analysis and its scale."""

import subprocess
import sys
from types import ModuleType

import numpy as np
import pytest
from scipy import sparse

from baselines import NotApplicable, cholmod, dense
from baselines.fill import factor_entries
from baselines.sparse import Sparse
from gbp.network.generators import random_arg
from tests.baselines.problems import BINDINGS, BM, EDGES, GAPS, MODELS, OU, needs_scikit_sparse

UNIT = {"model": "bm", "mu": 0.0, "sigma": 1.0}


@needs_scikit_sparse
def test_scikit_sparse_is_preferred():
    assert Sparse(EDGES, GAPS).binding == "scikit-sparse"


def test_cvxopt_stands_in(monkeypatch):
    from cvxopt.cholmod import options

    monkeypatch.setitem(sys.modules, "sksparse.cholmod", None)
    like = Sparse(EDGES, GAPS)
    assert like.binding == "cvxopt"
    assert like(BM) == pytest.approx(dense.loglik(EDGES, GAPS, BM), rel=1e-12)
    assert options == {}
    with pytest.raises(NotApplicable, match="needs scikit-sparse"):
        Sparse(EDGES, GAPS, "scikit-sparse")


@pytest.mark.parametrize("fault", ["unknown interface", "wrong answers", "built for another NumPy"])
def test_an_unusable_binding_gives_way(fault, monkeypatch, tmp_path):
    class Wrong(cholmod.Cvxopt):
        def pivots(self):
            return np.ones(2)

    monkeypatch.setitem(sys.modules, "sksparse.cholmod", ModuleType("sksparse.cholmod"))
    if fault == "wrong answers":
        monkeypatch.setitem(cholmod.BINDINGS, "scikit-sparse", Wrong)
    if fault == "built for another NumPy":
        (tmp_path / "misbuilt.py").write_text("raise ValueError('numpy.dtype size changed')")
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.setitem(cholmod._MODULES, "scikit-sparse", "misbuilt")
    like = Sparse(EDGES, GAPS)
    assert like.binding == "cvxopt"
    assert like(BM) == pytest.approx(dense.loglik(EDGES, GAPS, BM), rel=1e-12)


@pytest.mark.parametrize("binding", BINDINGS)
def test_a_singular_or_badly_scaled_matrix_prints_nothing(binding):
    script = f"""
import numpy, pytest, scipy.sparse
from baselines import NotApplicable, cholmod
factor = cholmod.BINDINGS[{binding!r}](scipy.sparse.csc_matrix(numpy.diag([1, 1e-30])))
factor.load(numpy.array([1, 1e-30]))
factor.refactor()
assert factor.solve(numpy.array([2, 3e-30])) == pytest.approx([2, 3])
factor.load(numpy.array([1.0, 0.0]))
with pytest.raises(NotApplicable, match="singular"):
    factor.refactor()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize("binding", BINDINGS)
def test_a_supernodal_factor_is_reused(binding):
    lower = np.tril(np.ones((300, 300))) + 300 * np.eye(300)
    matrix = lower + np.tril(lower, -1).T
    factor = cholmod.BINDINGS[binding](sparse.csc_matrix(lower))
    for scale in 1, 3:
        factor.load(scale * sparse.csc_matrix(lower).data)
        factor.refactor()
        assert np.log(factor.pivots()).sum() == pytest.approx(np.linalg.slogdet(scale * matrix)[1])
        assert factor.solve(scale * matrix[:, :2]) == pytest.approx(np.eye(300, 2))


@pytest.mark.parametrize("binding", BINDINGS)
def test_the_analysis_is_done_once_with_full_blocks(binding, monkeypatch):
    cholmod.choose_binding(binding)  # which tries it out
    analysed, real = [], cholmod.BINDINGS[binding]
    monkeypatch.setitem(cholmod.BINDINGS, binding, lambda m: analysed.append(m) or real(m))
    like = Sparse(EDGES, GAPS, binding)
    for params in (BM | {"sigma": np.eye(2)}, BM, OU, MODELS["eb"]):
        assert like(params) == pytest.approx(dense.loglik(EDGES, GAPS, params), rel=1e-12)
    assert len(analysed) == 1


@pytest.mark.parametrize("binding", BINDINGS)
def test_one_object_serves_models_with_different_patterns(binding):
    like = Sparse(EDGES, GAPS, binding)
    for params in MODELS.values():
        assert like(params) == pytest.approx(dense.loglik(EDGES, GAPS, params), rel=1e-12)


@pytest.mark.parametrize("binding", BINDINGS)
def test_bare_returns_the_log_determinant(binding):
    edges = [("r", "u", 1.0, 1.0), ("u", "A", 0.5, 1.0), ("u", "B", 0.25, 1.0)]
    like = Sparse(edges, {"taxon": ["A", "B"], "x": [1.0, 2.0]}, binding)
    bare = like.bare(UNIT)
    like(UNIT | {"sigma": 5.0})
    assert bare() == bare() == pytest.approx(np.log(1 + 2 + 4))


@pytest.mark.parametrize("binding", BINDINGS)
def test_a_long_chain_of_zero_lengths_is_a_star(binding):
    n = 20_000
    edges = [(f"v{i}", f"v{i + 1}", 0.0, 1.0) for i in range(n)]
    edges += [("r", "v0", 2.0, 1.0)] + [(f"v{i + 1}", f"t{i}", 1.0, 1.0) for i in range(n)]
    x = np.random.default_rng(0).normal(size=n)
    want = -(n * np.log(2 * np.pi) + np.log(1 + 2 * n) + x @ x - 2 * x.sum() ** 2 / (1 + 2 * n)) / 2
    like = Sparse(edges, {"taxon": [f"t{i}" for i in range(n)], "x": x}, binding)
    assert like(UNIT) == pytest.approx(want, rel=1e-12)


@pytest.mark.parametrize("density", [0, 0.01, 0.03, 0.2])
def test_the_count_of_entries_is_that_of_a_dense_factor(density):
    rng = np.random.default_rng(0)
    lower = -np.tril(rng.random((80, 80)) < density, -1).astype(float) + 40 * np.eye(80)
    order = rng.permutation(80)
    factor = np.linalg.cholesky((lower + lower.T)[np.ix_(order, order)])
    assert factor_entries(sparse.csc_matrix(lower), order) == np.count_nonzero(factor)


@pytest.mark.parametrize("binding", BINDINGS)
def test_fill_is_counted_before_factoring(binding, monkeypatch):
    net = random_arg(1000, 2000)
    like = Sparse(net.edges(), {"taxon": net.taxa, "x": np.zeros(1000)}, binding)
    monkeypatch.setenv("PHYLOGBP_MEMORY_GB", "0.001")
    with pytest.raises(NotApplicable, match="the sparse Cholesky factor would need"):
        like(UNIT)
    monkeypatch.setenv("PHYLOGBP_MEMORY_GB", "0.012")  # too little for a dense core
    assert like(UNIT) == Sparse(net.edges(), {"taxon": net.taxa, "x": [0] * 1000}, binding)(UNIT)
