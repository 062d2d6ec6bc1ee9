"""Files of every past format still open, and the format cannot change unnoticed."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_equal

import skfuzzyvol as sfv
from skfuzzyvol.io import load_model, save_model
from skfuzzyvol.io._saved import format as _format
from skfuzzyvol.volatility._switching.fuzzy_gjr import SWITCHES
from tests.io.make_fixtures import CASES, FOLDER, answers, fitted, further_answers

CURRENT = FOLDER / f"v{_format.current_version()}"
# Answers of release 0.1 that were wrong, by case. A new fit is held to all the others.
REFITTED = {
    # Five rows lie between its training rows and the later ones, and their change was one return.
    "pipeline": (
        *("predict", "score_samples", "forecast after update"),
        *("value_at_risk density", "expected_shortfall density"),
        *("value_at_risk empirical", "expected_shortfall empirical"),
    ),
    # After a fit to y, the density stood on the scale of y and not on that of the returns.
    "multirate_y": (
        *("score_samples", "log_likelihood_", "value_at_risk", "risk auto"),
        *("value_at_risk density", "expected_shortfall density", "risk bootstrap"),
        *("summary log-likelihood", "summary AIC", "summary BIC"),
    ),
}
# New fits of the automatic model, the calendar, the pooled rules and whatever is built on them may
# improve between releases. Their saved files still keep their answers.
FREE_TO_IMPROVE = r"(auto|prices|calendar|pretrained)(_.*)?|dcc_auto"
# Answers of release 0.2 that were wrong, of a saved file as of a new fit.
WRONG_WHEN_SAVED = {
    # A missing row took the calendar of the next observed row.
    "dcc_auto": ("predict", "restarted", "streamed"),
    # Its paths drifted from its exact forecast, to which test_forecasts.py now holds them.
    "har": ("risk auto", "risk bootstrap"),
}

SHRUNK = (
    r"ar_spline(_orders|_y)?|fuzzy_gjr(_orders|_y)?|pipeline|ts_fuzzy(?!_published|_one_rule).*"
)
# Answers of format 1's release that were wrong, with the cases that gave them. docs/upgrading.md
# lists the corrections, and tests/volatility/test_summary.py has the right values.
CORRECTED = {
    "summary Sign bias": ".*",
    "summary [AB]IC|standard_errors opg": SHRUNK,
    "summary half-life": "arch|(garch|gjr)_orders|tgarch(_exogenous)?|ts_fuzzy_[ty]",
    ".*errors.*": "ar_spline_(orders|published)|fuzzy_gjr(_orders)?|.*_s_shape|.*_learned",
}
# The answers that rounding decides, by case and name, with how far they may lie from the record.
# They move by a tenth to a half of this when nothing changes but the BLAS.
ROUNDED = {
    ("multirate_asymmetric", ".*"): 1e-5,  # Its ν, of 69, is fitted again on loading.
    ("gjr_arma|realized_in_mean", ".*errors.*"): 2e-3,  # These difference a difference.
}
ROUNDED_IN_A_FIT = ROUNDED | {
    ("garch_y", "params_"): 1e-3,  # The likelihood is flat at ν = 269.
    ("garch_y", "(risk|value_at_risk|expected_shortfall).*"): 1e-4,
    ("aparch", "n_iter_"): 0.6,
    ("switch_s_shape", "summary half-life"): 1e-5,
}

every_fixture = pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("v*/*.json")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)


def recorded(path):
    """Return a fixture's later rows, and all the answers that its release gave."""
    expected = json.loads(path.with_suffix(".expected").read_text())
    X = pd.DataFrame(**expected["rows"])
    X = X if X.index.dtype.kind == "i" else X.set_axis(pd.to_datetime(X.index))
    X = X.tz_localize(expected["zone"]) if "zone" in expected else X
    return X, expected["answers"] | json.loads(path.with_suffix(".further").read_text())


def assert_answers(model, path, rtol, rounded=ROUNDED, corrected=()):
    X, expected = recorded(path)
    actual = answers(model, X) | further_answers(model, X)
    assert actual.get("rules") == expected.pop("rules", None)
    for name in corrected:
        assert actual[name] != expected.pop(name), name
    for name, values in expected.items():
        is_first = path.parent.name == "v1"
        if is_first and any(
            re.fullmatch(a, name) and re.fullmatch(c, path.stem) for a, c in CORRECTED.items()
        ):
            continue
        if is_first and "errors" in name:  # That release gave none along a constraint.
            actual[name] = np.where(np.isnan(values), np.nan, actual[name])
        # Standard errors difference a gradient, which costs digits.
        allowed = max(rtol, 1e-4) if "errors" in name else rtol
        for (case, answer), spread in rounded.items():
            if re.fullmatch(case, path.stem) and re.fullmatch(answer, name):
                allowed = spread
        assert_allclose(actual[name], values, rtol=allowed, atol=1e-12, err_msg=name)


@every_fixture
def test_a_file_of_any_release_gives_the_answers_that_it_gave_then(path):
    # Another processor may round the last bits differently.
    assert_answers(load_model(path), path, 1e-9, corrected=WRONG_WHEN_SAVED.get(path.stem, ()))


@pytest.mark.parametrize("name", [n for n in CASES if not re.fullmatch(FREE_TO_IMPROVE, n)])
def test_a_new_fit_gives_the_answers_of_its_first_release(name):
    path = min(FOLDER.glob(f"v*/{name}.json"))
    model = fitted(path.stem)[0]
    if path.stem == "ts_fuzzy_learned":  # Its optimum is flat, so the processor decides the digits.
        assert_allclose(model.log_likelihood_, recorded(path)[1]["log_likelihood_"], atol=0.01)
    else:
        assert_answers(
            model,
            path,
            1e-6,
            ROUNDED_IN_A_FIT,
            (*REFITTED.get(name, ()), *WRONG_WHEN_SAVED.get(name, ())),
        )


@every_fixture
def test_a_loaded_file_saves_again_without_loss(path, tmp_path):
    save_model(load_model(path), tmp_path / "again.json")
    X = recorded(path)[0]
    assert_equal(answers(load_model(tmp_path / "again.json"), X), answers(load_model(path), X))


def test_every_version_and_every_class_has_a_fixture():
    for version in range(1, _format.current_version() + 1):
        assert any((FOLDER / f"v{version}").glob("*.json"))
    assert {path.stem for path in CURRENT.glob("*.json")} == set(CASES)
    public = {*sfv.__all__, *(switch.__name__ for switch in SWITCHES.values()), "Pipeline"}
    assert {_format.class_named(name).__name__ for name in _format.ESTIMATORS} == public
    text = "".join(path.read_text() for path in CURRENT.glob("*.json"))
    assert [name for name in _format.ESTIMATORS if f'"type":"{name}"' not in text] == []


def test_migrations_run_in_order_on_older_files_only(monkeypatch, tmp_path):
    def scale_tol(change):
        def migration(node):
            if node["type"] == "TSFuzzyGARCH":
                node["parameters"]["tol"] = change(node["parameters"]["tol"])
            return node

        return migration

    migrations = [*_format.MIGRATIONS, scale_tol(lambda tol: 3.0)]
    monkeypatch.setattr(_format, "MIGRATIONS", migrations)
    between = load_model(CURRENT / "pipeline.json").set_params(tsfuzzygarch__tol=5.0)
    save_model(between, tmp_path / "between.json")
    assert load_model(tmp_path / "between.json")[-1].tol == 5
    migrations.append(scale_tol(lambda tol: 2 * tol))
    assert load_model(CURRENT / "pipeline.json")[-1].tol == 6
    assert load_model(tmp_path / "between.json")[-1].tol == 10
