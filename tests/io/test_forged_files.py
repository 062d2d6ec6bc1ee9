"""A file with a right checksum and wrong content is a ValueError, and never reaches a kernel."""

import copy
import hashlib
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skfuzzyvol import GARCH
from skfuzzyvol.io import load_model
from tests.io.make_fixtures import FOLDER, answers
from tests.io.test_saved_fixtures import CURRENT, recorded

FILES = [*sorted(CURRENT.glob("*.json")), *sorted((FOLDER / "v1").glob("*.json"))[::5]]


def forged(document, folder):
    content = json.dumps([document["version"], document["model"]], separators=(",", ":"))
    document["sha256"] = hashlib.sha256(content.encode()).hexdigest()
    (folder / "forged.json").write_text(json.dumps(document))
    return folder / "forged.json"


def places(tree):
    """Yield each container with one of its keys, looking at the ends of a long list only."""
    keys = list(tree) if isinstance(tree, dict) else range(len(tree))
    for key in keys if isinstance(tree, dict) or len(keys) < 5 else (0, -1):
        yield tree, key
        if isinstance(tree[key], dict | list):
            yield from places(tree[key])


def resized(array, change):
    shape = [max(array["shape"][0] + change, 0), *array["shape"][1:]] if array["shape"] else [1]
    items = (array["items"] * 3 or [1.0] * 99)[: int(np.prod(shape))]
    return array | {"shape": shape, "items": items}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
@given(data=st.data())
def test_any_one_change_is_refused_or_gives_a_model_that_works(path, data, tmp_path_factory):
    document = json.loads(path.read_text())
    container, key = data.draw(st.sampled_from(list(places(document["model"]))))
    old = container[key]
    changes = [None, -1, 0, 3, 10**9, -0.5, "x", [], {"type": "float", "value": "nan"}]
    if isinstance(old, dict) and old.get("type") == "array":
        changes = [resized(old, 1), resized(old, -1), old | {"dtype": "float32"}, None]
    container[key] = data.draw(st.sampled_from(changes))
    if data.draw(st.integers(0, 9)) == 9:
        del container[key]
    try:
        answers(load_model(forged(document, tmp_path_factory.mktemp("file"))), recorded(path)[0])
    except ValueError as error:
        assert str(error)


def record(tree, name):
    return next(c["fields"] for c, key in places(tree) if key == "name" and c[key] == name)


@pytest.mark.parametrize(
    ("case", "name", "change", "message"),
    [
        (
            "garch",
            "EquationFit",
            lambda f: f.update(values=f.pop("estimates")),
            "no field 'values'",
        ),
        ("garch", "EquationFit", lambda f: f.pop("presample"), "presample"),
        ("garch", "EquationFit", lambda f: f.update(presample="1"), "wrong type"),
        ("garch", "EquationFit", lambda f: f["estimates"]["items"].pop("mu"), "estimates must be"),
        ("garch", "EquationFit", lambda f: f["estimates"]["items"].update(omega=-1), "omega"),
        ("garch", "Symmetric", lambda f: f.update(arch_order=10**6), "arch_order"),
        ("garch", "Options", lambda f: f.update(distribution="t"), "'nu'"),
        ("garch_orders", "Lags", lambda f: f["sources"].update(shape=[8, 1]), "shape"),
        ("ts_fuzzy", "TakagiSugeno", lambda f: f.update(variances=f["centers"]), "variances"),
        ("multirate", "MultirateOptions", lambda f: f.update(arch_order=50), "shape"),
        ("cmeans", "Clusters", lambda f: f["centers"].update(shape=[4, 1]), "shape"),
        ("tsk", "RuleBase", lambda f: f.update(coef=f["unit"]), "coef"),
        ("garch", "History", lambda f: f.update(n_training=10**6), "n_training"),
        ("garch", "History", lambda f: f.update(zone="Nowhere/Town"), "Nowhere"),
    ],
)
def test_the_field_at_fault_is_named(case, name, change, message, tmp_path):
    document = json.loads((CURRENT / f"{case}.json").read_text())
    change(record(document["model"], name))
    with pytest.raises(ValueError, match=f"not valid.*{message}"):
        load_model(forged(document, tmp_path))


def test_the_fit_of_another_model_is_refused(tmp_path):
    document = json.loads((CURRENT / "gjr.json").read_text())
    document["model"]["type"] = "GARCH"
    with pytest.raises(ValueError, match="not that of a GARCH"):
        load_model(forged(document, tmp_path))


def test_a_file_from_before_a_parameter_or_a_field_gets_its_default(tmp_path):
    path = CURRENT / "garch.json"
    document, X = json.loads(path.read_text()), recorded(path)[0]
    del document["model"]["parameters"]["tol"], record(document["model"], "EquationFit")["n_iter"]
    loaded = load_model(forged(document, tmp_path))
    assert (loaded.tol, loaded.n_iter_) == (GARCH().tol, 0)
    assert answers(loaded, X) == answers(load_model(path), X)


def test_a_first_format_file_saved_after_set_params_goes_by_its_estimates(tmp_path):
    path = FOLDER / "v1" / "garch.json"
    document, X = json.loads(path.read_text()), recorded(path)[0]
    later = copy.deepcopy(document)
    later["model"]["parameters"] |= {"arch_order": 3, "mean": "zero", "distribution": "t"}
    assert answers(load_model(forged(later, tmp_path)), X) == answers(load_model(path), X)
