"""The fields that a release printed keep their values, and its --state files keep opening."""

import io
import json
import shutil

import pandas as pd
import pytest

from tests.cli.released.record import COMMANDS, FOLDER, WITH_STATE, printed, write_prices

every_release = pytest.mark.parametrize(
    "release", sorted(FOLDER.glob("*.json")), ids=lambda p: p.stem
)


@pytest.fixture(autouse=True)
def prices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_prices()


def assert_holds(new, old, place=""):
    if isinstance(old, dict):
        for name in old:
            assert_holds(new[name], old[name], f"{place}.{name}")
    elif place in (".drivers", ".warnings"):  # Sentences, whose wording is free.
        assert all(isinstance(text, str) for text in new)
    elif isinstance(old, list):
        for new_item, old_item in zip(new, old, strict=True):
            assert_holds(new_item, old_item, place)
    else:
        assert new == (pytest.approx(old, rel=1e-4) if isinstance(old, float) else old), place


@every_release
@pytest.mark.parametrize("name", COMMANDS)
def test_released_fields_keep_their_values_and_csv_columns_their_places(release, name):
    old = json.loads(release.read_text())[name]
    assert_holds(printed(COMMANDS[name], "json"), old["json"])
    was, now = (pd.read_csv(io.StringIO(t)) for t in (old["csv"], printed(COMMANDS[name], "csv")))
    now = now.iloc[:, : was.shape[1]]
    assert list(now) == list(was)
    fixed = was.columns.drop("warnings", errors="ignore")
    pd.testing.assert_frame_equal(now[fixed], was[fixed], rtol=1e-4)


@every_release
def test_a_released_state_goes_on_with_the_same_forecast(release):
    shutil.copy(release.with_suffix(".state"), "state.json")
    for _ in range(2):
        found = printed(f"report one.csv {WITH_STATE}", "json")
        assert_holds(found["forecast"], json.loads(release.read_text())["state"])
