import pytest
from sklearn.base import clone
from sklearn.utils.estimator_checks import parametrize_with_checks

import skfuzzyvol
from skfuzzyvol import BarReturns, LogReturns, PriceVolatility
from skfuzzyvol._timeline import TimeOrdered
from tests.common.estimators import TABULAR, TIME_ORDERED

ROWS_ARE_TIME = {
    "check_methods_sample_order_invariance": "A row's result depends on the rows before it.",
    "check_methods_subset_invariance": "A row's result depends on the rows before it.",
    "check_fit1d": "A 1-D X is one series, not one sample.",
}
# The checks make their data positive by subtracting its minimum, which leaves a price of zero.
ANY_PRICE = {
    LogReturns: LogReturns(nonpositive="missing"),
    BarReturns: BarReturns(changes="difference"),
}
# The checks are of a class's conventions, so its first setting stands for it. The contract's
# tests run over all the settings.
ONE_OF_EACH = {type(each): each for each in reversed(TIME_ORDERED + TABULAR)} | ANY_PRICE
CHECKED = [clone(each) for each in ONE_OF_EACH.values()]
CHECKED.append(PriceVolatility(changes="difference"))


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_checks(
    CHECKED,
    expected_failed_checks=lambda e: (
        ROWS_ARE_TIME if isinstance(e, TimeOrdered | PriceVolatility) else {}
    ),
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_the_suite_covers_every_public_estimator():
    # DCC takes a table of series, and has the same checks in tests/portfolio.
    assert {type(estimator).__name__ for estimator in CHECKED} == set(skfuzzyvol.__all__) - {
        "DCC",
        "PriceCovariance",
    }
