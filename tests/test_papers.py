"""The papers' experiments, through the scripts in benchmarks/papers."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.papers import ts_fuzzy_garch as sviyazov

pytestmark = pytest.mark.filterwarnings("ignore:X is a short sample")


@pytest.fixture(scope="module")
def returns(data):
    return sviyazov.rts_returns()


@pytest.fixture(scope="module")
def table_2(data, returns):
    printed = pd.read_csv(data / "published/ts_garch_table2.csv", index_col=["train", "test"])
    return sviyazov.table_2(returns), printed


@pytest.mark.parametrize(
    ("column", "printed_column"),
    [
        ("published", "fuzzy_mse"),
        ("squared_error", "fuzzy_mse"),
        ("no_refit", "no_refit_mse"),
        ("refit", "refit_mse_without_look_ahead"),
    ],
)
def test_table_2_is_reproduced(table_2, column, printed_column):
    ours, printed = table_2
    np.testing.assert_allclose(ours.loc[printed.index, column], printed[printed_column], rtol=0.005)


def test_the_printed_refit_column_is_scored_one_day_late(table_2):
    ours, printed = table_2
    # The first row's printed ratio, 0.51, fits 179.09 and not its printed 189.09.
    expected = printed["refit_mse"].replace(189.09, 179.09)
    np.testing.assert_allclose(ours["one_day_late"], expected, rtol=0.005)


def test_the_grid_is_the_papers():
    assert len(set(sviyazov.GRID)) == 2916
    assert (7, 6, 3, 5) in sviyazov.GRID


def test_the_search_does_not_depend_on_n_jobs(returns):
    one, two = (sviyazov.search(returns, grid=sviyazov.GRID[::500], n_jobs=n) for n in (1, 2))
    scores = one.cv_results_["mean_test_score"]
    assert np.isfinite(scores).all()
    assert np.ptp(scores) > 0
    np.testing.assert_array_equal(scores, two.cv_results_["mean_test_score"])
    assert one.best_params_ == two.best_params_
