"""The study's numbers are those of the front door, and its folder resumes or refuses."""

import json
from dataclasses import replace

import numpy as np
import pytest

import gbp
from gbp.inference.fitting.profile import Profile
from gbp.propagation.loopy import LoopyPass
from gbp.suite import example
from gbp.suite.study import accuracy, design, estimation, run, runtime, summary
from gbp.suite.study.networks import MULLER, paper_networks
from gbp.suite.study.rows import column
from gbp.suite.study.run import run_study
from tests.support import EXACT, REFERENCE, needs_shared

NETWORK = gbp.read_network(example.NETWORK)
SETTINGS = design.Settings(
    own=True, quick=True, seed=3, replicates=4, traits=[2], ks=[], paper_fits=0, numerical_fits=1
)


def study(out, settings=SETTINGS, network=NETWORK, **options):
    return run_study(str(out), {"example": network}, settings, jobs=1, **options)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return study(tmp_path_factory.mktemp("study"))


def test_the_grid_is_the_papers_at_its_own_kstar():
    assert design.grid(3, 54) == [*range(3, 21), 25, 30, 35, 40, 45, 50, 51, 52, 53, 54]
    assert design.grid(3, 5) == [3, 4, 5]
    assert design.grid(2, 2) == design.grid(2, 2, quick=True) == [2]
    assert design.grid(3, None)[-1] == 50


def test_shared_precisions_give_each_data_set_the_result_of_its_own_run(results):
    rows, model = results.rows("accuracy"), design.true_model(2)
    assert len(rows) == 2 * 2 * 4 and len({row["loglik"] for row in rows}) == 4
    for row in rows:
        data = design.data_set(NETWORK, 2, SETTINGS.seed, row["replicate"])
        alone = gbp.calibrate(NETWORK, data, model, k=row["k"], mode=row["mode"], shortcut=False)
        exact = gbp.loglik(NETWORK, data, model)
        assert row["calibrated"] and row["energy"] == pytest.approx(alone.energy, rel=EXACT)
        assert row["deviation"] == pytest.approx(abs(alone.energy / exact - 1), abs=EXACT)
        assert row["iterations"] == alone.iterations or row["mode"] == "robust"


def test_estimates_and_surfaces_obey_theorem_1(results):
    assert len(fits := results.rows("fits", estimator="closed-form")) == 4
    assert column(fits + results.rows("fits", estimator="numerical"), "error").max() < 1e-5
    gaps = [row["energy"] - row["loglik"] for row in results.rows("surfaces")]
    assert abs(gaps[0]) > 1e-3 and np.ptp(gaps) < 1e-8
    assert fits[0]["energy"] - fits[0]["loglik"] == pytest.approx(2 * gaps[0], abs=1e-7)


@pytest.mark.filterwarnings("ignore::gbp.InputWarning")
def test_numerical_fits_fail_if_the_energy_is_wrong_and_closed_forms_do_not_notice(monkeypatch):
    """So only the numerical fits are evidence that the energy peaks at the ML estimates."""
    solve = LoopyPass.solve

    def without_determinants(*arguments, **options):
        return replace(solve(*arguments, **options), constant=0.0)

    def finds_the_ml_rate(estimator):
        (fit,) = estimation.fits(NETWORK, 3, range(1), 2, 3, estimator)
        return fit["converged"] and np.allclose(fit["sigma"], fit["ml"]["sigma"], rtol=1e-3)

    assert finds_the_ml_rate("numerical")
    monkeypatch.setattr(LoopyPass, "solve", without_determinants)
    assert finds_the_ml_rate("closed-form")
    assert not finds_the_ml_rate("numerical")


@pytest.mark.filterwarnings("ignore::gbp.InputWarning")
def test_a_numerical_fit_fails_if_the_whole_energy_is_a_constant(monkeypatch):
    """Even with the true gradient, which alone could lead an optimiser to the estimates."""
    evaluate = Profile._evaluate
    monkeypatch.setattr(Profile, "_evaluate", lambda *given: evaluate(*given)._replace(value=-1.0))
    (fit,) = estimation.fits(NETWORK, 3, range(1), 2, 3, "numerical")
    assert not fit["converged"]
    assert not np.allclose(fit["sigma"], fit["ml"]["sigma"], rtol=1e-3)


def test_the_rms_table_is_that_of_the_estimates(results):
    fits = [gbp.fit(NETWORK, design.data_set(NETWORK, 2, SETTINGS.seed, i)) for i in range(4)]
    errors = {
        ("mu", "2"): [fit.mu[1] for fit in fits],
        ("log10_rate", "1"): [np.log10(fit.sigma[0, 0]) for fit in fits],
        ("correlation", "1&2"): [f.sigma[0, 1] / f.sigma.diagonal().prod() ** 0.5 for f in fits],
    }
    for (parameter, traits), error in errors.items():
        [row] = results.rows("rms", estimator="closed-form", parameter=parameter, traits=traits)
        assert row["ml_truth"] == pytest.approx(np.sqrt(np.mean(np.square(error))))
        assert row["mfe_ml"] < 1e-6


def test_a_threshold_holds_at_every_larger_k():
    assert summary.holds_from({3: True, 4: False, 5: True, 9: True}) == "5"
    assert summary.holds_from({3: True, 4: False}) == "none"


def test_an_interrupted_study_resumes_and_timings_come_last(results, tmp_path, monkeypatch):
    performed, perform = [], run.perform
    monkeypatch.setattr(run, "perform", lambda *a: performed.append(a[-1]) or perform(*a))

    def interrupt(stage, done, total):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study(tmp_path, progress=interrupt)
    resumed = study(tmp_path)
    assert resumed.resumed == 5
    assert len(performed) == len({task.name for task in performed}) == resumed.tasks
    assert (timed := [task.timed for task in performed]) == sorted(timed) and any(timed)
    assert resumed.tables | {"runtime": None} == results.tables | {"runtime": None}

    (tmp_path / "tasks" / f"{performed[0].name}.json").write_text('{"rows": [')
    with pytest.warns(gbp.InputWarning, match="damaged"):
        assert study(tmp_path).tables == resumed.tables


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"settings": replace(SETTINGS, seed=4)}, "--seed was 3, and is now 4"),
        ({"settings": replace(SETTINGS, ks=[3, 4])}, "-k was not given, and is now 3,4"),
        ({"network": replace(NETWORK, length=2 * NETWORK.length)}, "another network"),
    ],
)
def test_another_study_is_refused_and_the_folder_is_untouched(results, change, message):
    before = contents(results.folder.path)
    with pytest.raises(gbp.InputError, match=message):
        study(results.folder.path, **change)
    assert contents(results.folder.path) == before


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("report.md", "mine", "holds no study"),
        ("study.json", {"title": "mine"}, "does not describe a phylogbp study"),
        ("study.json", {"format": "phylogbp study", "format_version": 2}, "format version 2"),
        ("study.json", {"format": "phylogbp study", "format_version": 1}, "damaged"),
    ],
)
def test_other_folders_are_not_clobbered(tmp_path, name, content, message):
    (tmp_path / name).write_text(json.dumps(content))
    before = contents(tmp_path)
    with pytest.raises(gbp.InputError, match=message):
        study(tmp_path)
    assert contents(tmp_path) == before


def test_a_network_too_large_for_exact_values_still_has_energies(tmp_path, monkeypatch):
    for module in accuracy, runtime:
        monkeypatch.setattr(module, "MAX_SECONDS", 1e-12)
    results = study(tmp_path, replace(SETTINGS, numerical_fits=0, replicates=1))
    assert all(row["energy"] and row["deviation"] is None for row in results.rows("accuracy"))
    assert not results.rows("runtime", method="dense")
    assert summary.choices(results)[0]["Within 1% from k"] == "n/a"


@needs_shared
def test_mfe_is_ml_on_muller_with_four_traits_and_k_11():
    network = paper_networks(REFERENCE / "networks")[MULLER]
    rows = estimation.fits(network, 0, range(3), p=4, k=11, estimator="closed-form")
    assert len(rows) == 3
    for row in rows:
        assert row["energy"] - row["ml"]["loglik"] > 1  # the graph is really loopy
        assert row["mu"] == pytest.approx(row["ml"]["mu"], rel=1e-5)
        assert np.array(row["sigma"]) == pytest.approx(np.array(row["ml"]["sigma"]), rel=1e-5)


@needs_shared
def test_the_forced_optimiser_reaches_the_same_optimum_on_muller():
    # One trait, since four take most of a minute. The study does four.
    network = paper_networks(REFERENCE / "networks")[MULLER]
    [row] = estimation.fits(network, 0, range(1), p=1, k=11, estimator="numerical")
    assert row["converged"] and row["evaluations"] > 1
    assert row["mu"] == pytest.approx(row["ml"]["mu"], rel=1e-5)
    assert row["sigma"][0] == pytest.approx(row["ml"]["sigma"][0], rel=1e-5)
