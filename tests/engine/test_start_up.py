"""First jobs run as Python, to the same digits, and machine code is found wherever it was left."""

import os
import pickle
import runpy
import subprocess
import sys
import tempfile

import numpy as np
import pandas as pd
import pytest
from numba import _helperlib, config
from numba.core import caching
from numba.core.dispatcher import _DispatcherBase
from numba.core.registry import CPUDispatcher
from sklearn.base import clone

import skfuzzyvol as sfv
from skfuzzyvol._engine import jit
from skfuzzyvol._engine.compile import dispatcher, fallback, policy, probe
from tests.common.estimators import series_for
from tests.examples import ROOT

EXACT = [
    sfv.GARCH(arch_order=2, garch_order=2, initial_variance="sample", distribution="ged"),
    sfv.GJRGARCH(distribution="skewt"),
    sfv.TSFuzzyGARCH(),
    sfv.TSFuzzyGARCH.published(),
    sfv.ARSplineGARCH(),
    sfv.MultirateGARCH(),
    sfv.AutoFuzzyVolatility(),
]
# These fuse or regroup their arithmetic, and run as Python only when numba is switched off.
ROUNDED = [sfv.EGARCH(), sfv.ComponentGARCH(), sfv.TSFuzzyGARCH(2, centers="cmeans")]
FALLBACK = [sfv.TSFuzzyGARCH(distribution="t"), sfv.EWMA(None)]


def results_of(estimator, n_rows):
    returns = series_for(estimator, n_rows=n_rows)
    returns[7] = np.nan
    model = clone(estimator).fit(pd.Series(returns, pd.bdate_range("2020-01-01", periods=n_rows)))
    ahead = model.forecast(3, level=0.05, method="calibrated", n_paths=50)
    return np.hstack([model.params_, model.conditional_variance_, ahead.to_numpy().ravel()])


def all_results():
    table = np.column_stack([series_for(sfv.GARCH(), seed, 300) for seed in (0, 1)]) @ np.tri(2)
    covariances = sfv.DCC(sfv.EWMA()).fit(table).predict(table)
    return {
        "exact": [results_of(estimator, 800) for estimator in EXACT],
        "rounded": [*(results_of(estimator, 260) for estimator in ROUNDED), covariances],
    }


def in_new_process(code, **environment):
    command = [sys.executable, "-W", "ignore", "-c", code]
    done = subprocess.run(command, cwd=ROOT, env=os.environ | environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


@pytest.mark.slow
def test_python_gives_the_digits_of_machine_code():
    code = (
        "import pickle, sys; from tests.engine.test_start_up import all_results\n"
        "pickle.dump(all_results(), sys.stdout.buffer)"
    )
    plain, compiled = pickle.loads(in_new_process(code, NUMBA_DISABLE_JIT="1")), all_results()
    for estimator, ours, theirs in zip(EXACT, plain["exact"], compiled["exact"], strict=True):
        np.testing.assert_array_equal(ours, theirs, err_msg=repr(estimator))
    for ours, theirs in zip(plain["rounded"], compiled["rounded"], strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-9)


@pytest.mark.slow
def test_a_first_fit_and_forecast_compile_nothing(tmp_path):
    code = """
from skfuzzyvol import TSFuzzyGARCH
from skfuzzyvol.datasets import simulate_garch
print(TSFuzzyGARCH().fit(simulate_garch(2000)["return"]).forecast(level=0.01).shape)
"""
    assert in_new_process(code, NUMBA_CACHE_DIR=str(tmp_path)).strip() == b"(1, 6)"
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.slow
def test_after_the_compile_command_nothing_is_left_to_compile():
    code = """
from skfuzzyvol.cli import main
from tests.common.estimators import FAMILIES, TABULAR, TRANSFORMERS, dated, run, series_for
from tests.engine.kernels import never_compiled, signatures

assert main(["compile"]) == 0
assert not never_compiled(), never_compiled()
before = signatures()
for model in FAMILIES:
    returns = dated(series_for(model))
    returns.iloc[100] = 300
    model.fit(returns).forecast(3, level=0.01, method="calibrated", n_paths=50)
    model.summary()
for model in TRANSFORMERS + TABULAR:
    X = series_for(model)[:, None]
    run(model.fit(X, X[:, 0]), X)
main(["report"])
assert signatures() == before, signatures().keys() - before.keys()
"""
    assert in_new_process(code).startswith(b"Every model is compiled")


@pytest.fixture
def new_kernel(tmp_path, monkeypatch):
    """Make the same small kernel as a new process would, with a cache beside its source."""
    source = tmp_path / "doubling.py"
    source.write_text(
        "from skfuzzyvol._engine.jit import kernel\n"
        "@kernel\n"
        "def twice_the_first(values):\n"
        "    return 2 * values[0]\n"
        "@kernel(allowance=0.01)\n"
        "def count_to(values, n):\n"
        "    for _ in range(n):\n"
        "        for at in range(len(values)):\n"
        "            values[at] += 1\n"
    )
    monkeypatch.setattr(dispatcher, "POLICY", policy.CompilePolicy())
    monkeypatch.setattr(config, "CACHE_DIR", "")
    return lambda name="twice_the_first": runpy.run_path(str(source), run_name=__name__)[name]


def test_a_large_job_is_compiled_and_then_so_is_a_small_one(new_kernel):
    first = new_kernel()
    assert first(np.ones(10)) == 2 and not first.signatures
    assert first(np.ones(1_000_000)) == 2 and first.signatures
    later = new_kernel()
    assert later(np.ones(10)) == 2 and later.stats.cache_hits


def test_a_job_that_only_looked_small_starts_again_as_machine_code(new_kernel):
    count_to, values = new_kernel("count_to"), np.zeros(2)
    count_to(values, 10**7)
    assert count_to.signatures and values.tolist() == [10**7, 10**7]


def test_a_read_only_array_compiles_nothing_more(new_kernel):
    function, values = new_kernel(), np.ones(1_000_000)
    function(values)
    values.flags.writeable = False
    assert function(values) == 2 and len(function.signatures) == 1


def test_many_small_jobs_are_compiled(new_kernel):
    function = new_kernel()
    function.allowance = 0.02
    while not function.signatures:
        assert function(np.ones(1)) == 2
    assert dispatcher.POLICY.seconds > 0.01


@pytest.mark.parametrize("is_one_off", [False, True])
def test_a_second_fit_of_one_class_compiles_unless_the_process_is_to_exit(new_kernel, is_one_off):
    function, dispatcher.POLICY.is_one_off = new_kernel(), is_one_off
    for kind in sfv.GARCH, sfv.TGARCH, sfv.GARCH:
        assert not function.signatures
        dispatcher.POLICY.note_fit(kind)
        function(np.ones(1))
    assert bool(function.signatures) != is_one_off


def test_a_read_only_install_uses_the_code_that_was_compiled_before(new_kernel, monkeypatch):
    new_kernel()(np.ones(1_000_000))

    def refuse(*args, **keywords):
        raise PermissionError

    # This is how numba tries a folder. Permissions would not stop root.
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    later = new_kernel()
    assert later(np.ones(1)) == 2
    assert later.stats.cache_hits and later.stats.cache_path is None


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("content", [b"", b"\x80\x05no pickle"], ids=["empty", "garbled"])
def test_a_damaged_cache_counts_as_none_and_is_replaced(new_kernel, tmp_path, suffix, content):
    new_kernel()(np.ones(1_000_000))
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(content)
    second, third = new_kernel(), new_kernel()
    assert second(np.ones(1)) == 2 and not second.stats.cache_hits
    assert third(np.ones(1)) == 2 and third.stats.cache_hits


@pytest.mark.parametrize("build", [dispatcher.build, fallback.build], ids=["hooks", "fallback"])
def test_without_a_home_no_folder_is_called_tilde(new_kernel, tmp_path, monkeypatch, build):
    (tmp_path / "__pycache__").touch()  # So that numba turns to the home folder.
    monkeypatch.setattr(jit, "_build", build)
    monkeypatch.setattr(os.path, "expanduser", lambda path: path)  # As it does without a home.
    for variable in "XDG_CACHE_HOME", "NUMBA_CACHE_DIR":
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.chdir(tmp_path)
    assert new_kernel()(np.ones(1_000_000)) == 2
    assert not (tmp_path / "~").exists()


def test_the_fallback_caches_and_survives_a_damaged_cache(new_kernel, tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_build", fallback.build)
    new_kernel()(np.ones(1))
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    fallback._remove_damaged_files.cache_clear()  # As in a new process.
    second, third = new_kernel(), new_kernel()
    assert second(np.ones(1)) == 2 and not second.stats.cache_hits
    assert third(np.ones(1)) == 2 and third.stats.cache_hits


def test_this_numba_has_the_hooks():
    assert probe.choose_builder() is dispatcher.build


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.delitem(_helperlib.c_helpers, "lgamma"),
        lambda patch: patch.setitem(_helperlib.c_helpers, "lgamma", _helperlib.c_helpers["gamma"]),
        lambda patch: patch.delattr(caching.CacheImpl, "_locator_classes"),
        lambda patch: patch.delattr(caching.CacheImpl, "filename_base"),
        lambda patch: patch.setattr(caching.Cache, "load_overload", lambda self, signature: None),
        lambda patch: patch.delattr(_DispatcherBase, "_compile_for_args"),
        lambda patch: patch.setattr(CPUDispatcher.targetdescr, "options", object),
    ],
)
def test_a_hook_that_is_gone_or_misbehaves_selects_the_fallback(change, monkeypatch):
    package = sys.modules[probe.__package__]
    for name in "dispatcher", "store":  # The probe must import them afresh.
        monkeypatch.delitem(sys.modules, f"{package.__name__}.{name}")
        monkeypatch.delattr(package, name)
    change(monkeypatch)
    assert probe.choose_builder() is fallback.build


@pytest.mark.slow
def test_the_fallback_gives_the_same_digits(tmp_path):
    code = """
import pickle, sys
from numba import _helperlib
lgamma = _helperlib.c_helpers.pop("lgamma")
from skfuzzyvol._engine import jit
_helperlib.c_helpers["lgamma"] = lgamma
assert jit._build.__module__.endswith("fallback")
from tests.engine.test_start_up import FALLBACK, results_of
pickle.dump([results_of(estimator, 300) for estimator in FALLBACK], sys.stdout.buffer)
"""
    public = pickle.loads(in_new_process(code, NUMBA_CACHE_DIR=str(tmp_path)))
    for estimator, theirs in zip(FALLBACK, public, strict=True):
        np.testing.assert_array_equal(results_of(estimator, 300), theirs)
