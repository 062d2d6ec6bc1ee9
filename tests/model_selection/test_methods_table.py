"""The manual's table of models against methods is true."""

import re
from pathlib import Path

import pytest

import skfuzzyvol as sfv
from skfuzzyvol._timeline import TimeOrdered
from skfuzzyvol.datasets import simulate_multirate
from tests.model_selection.models import returns

PAGE = Path(__file__).parents[2] / "docs" / "risk-and-evaluation.md"
ROWS = [
    (code, kind, bool(bold))
    for kind, cell in re.findall(
        r"^\| (exact|simulated|iterated) \| (.*) \|$", PAGE.read_text("utf-8"), re.M
    )
    for bold, code in re.findall(r"(\*\*)?`(.*?)`", cell)
]
X = returns(400)
ARGUMENTS = {
    "simulate": [3],
    "value_at_risk": [X],
    "expected_shortfall": [X],
    "memberships": [X],
    "partial_fit": [[1.0]],
}


def fitted(code, rows=X):
    return eval(code, {name: getattr(sfv, name) for name in sfv.__all__}).fit(rows)


def works(model, method):
    try:
        getattr(model, method)(*ARGUMENTS.get(method, []))
    except (AttributeError, NotImplementedError):
        return False
    return True


def kind_of_forecast(model):
    if "variance" not in model.forecast(3):
        return "iterated"
    a, b = (model.forecast(3, n_paths=50, random_state=seed)["variance"] for seed in (1, 2))
    assert a[1] == b[1]
    return "exact" if a.equals(b) else "simulated"


def test_every_forecaster_has_a_row():
    ordered = {name for name in sfv.__all__ if issubclass(getattr(sfv, name), TimeOrdered)}
    forecasters = {name for name in ordered if hasattr(getattr(sfv, name), "forecast")} - {"DCC"}
    assert {re.search(r"\w+", row[0])[0] for row in ROWS} == forecasters


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_each_row(row):
    code, kind, has_rules = row
    model, is_stream = fitted(code), code.startswith("MultirateGARCH")
    assert kind_of_forecast(model) == kind
    expected = dict.fromkeys(["rules", "memberships"], has_rules) | {"partial_fit": is_stream}
    for method in "simulate", "value_at_risk", "expected_shortfall", "summary":
        expected[method] = kind != "iterated"
    expected["standard_errors"] = kind != "iterated" and not is_stream
    assert {method: works(model, method) for method in expected} == expected


@pytest.mark.parametrize(
    ("code", "kind"),
    [
        ("GARCH(arch_order=2, garch_order=2)", "exact"),
        ("GJRGARCH(arch_order=2, distribution='skewt')", "exact"),
        ("GARCH(exogenous=True)", "simulated"),
        ("TGARCH(arch_order=2)", "simulated"),
        ("VSGARCH(garch_order=2)", "simulated"),
        ("FuzzyGJRGARCH('crisp', arch_order=2)", "simulated"),
        ("MultirateGARCH(adapt='sigma')", "simulated"),
        ("MultirateGARCH(mean='arma')", "simulated"),
    ],
)
def test_the_notes_on_closed_forms(code, kind):
    rows = X.to_frame().assign(size=X**2) if "exogenous" in code else X
    assert kind_of_forecast(fitted(code, rows)) == kind


def test_the_note_on_conditioning():
    rows = simulate_multirate(300)[0]
    model = fitted("MultirateGARCH(mean='arma', conditioning='within')", rows)
    assert len(model.forecast(1)) == 1
    for call in (lambda: model.forecast(2), lambda: model.value_at_risk(rows)):
        with pytest.raises(ValueError, match="conditioning='within'"):
            call()
