"""Tables of prices reach the model whole, however they are laid out, and faults are told once."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfuzzyvol import GARCH, PriceVolatility
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.model_selection import forecast_panel, walk_forward
from skfuzzyvol.model_selection._warnings import distinct
from tests.volatility.bars import brownian_bars

BARS = brownian_bars(np.ones(340)).rename_axis("date")
BARS["volume"] = np.random.default_rng(0).lognormal(14, 0.5, len(BARS))
DOWNLOAD = BARS.reset_index().astype({"date": str})[::-1].reset_index(drop=True)


@pytest.mark.parametrize("X", [BARS, DOWNLOAD], ids=["tidy", "text dates, newest first"])
def test_a_walk_forward_carries_the_inputs(X):
    walk = walk_forward(PriceVolatility(), X, min_train=300, refit_every=40)
    model = PriceVolatility().fit(BARS[:300])
    assert list(model.inputs_) == ["volume"] and walk.index.equals(BARS.index[300:])
    assert_allclose(walk["forecast"], model.predict(BARS[300:]))


def test_a_stride_counts_the_rows_with_a_close():
    X = BARS.assign(open=np.nan).drop(columns="volume")
    assert (
        len(walk_forward(PriceVolatility(GARCH()), X, min_train=300, refit_every=40, stride=10))
        == 4
    )


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ({"a": DOWNLOAD, "b": BARS}, list(BARS)),
        (pd.concat({"a": BARS, "b": BARS}, names=["ticker"]).reset_index(), list(BARS)),
        (pd.concat(dict.fromkeys("ab", BARS[["close", "volume"]]), axis=1), ["close", "volume"]),
        (pd.concat(dict.fromkeys("ab", BARS["close"]), axis=1)[::-1], ["close"]),
    ],
    ids=["dict", "long", "closes and volumes", "newest first"],
)
def test_a_panel_carries_the_inputs(table, columns):
    found = forecast_panel(PriceVolatility(), table)
    assert_allclose(
        found["variance"], PriceVolatility().fit(BARS[columns]).forecast()["variance"][1]
    )
    assert found["as_of"].tolist() == [BARS.index[-1]] * 2


def test_a_fault_of_many_rows_is_told_once_and_each_event_by_itself():
    messages = [
        "300 bars from row 0 (2016-01-04) to row 299 (2017-02-24) have no usable range.",
        "40 bars from row 0 (2017-02-27) to row 39 (2017-04-21) have no usable range.",
        "X has a change that looks impossible: -50 on 2016-03-01.",
        "X has a change that looks impossible: -70 on 2017-03-01.",
        "0005.HK: X is a short sample, of fewer than 100 observed rows.",
        "0016.HK: X is a short sample, of fewer than 100 observed rows.",
    ]
    told = distinct([DataWarning(message) for message in messages * 2])
    assert list(map(str, told)) == [messages[0], *messages[2:]]
