"""Judge PriceCovariance on real books: python -m benchmarks.books [section ...]

The sections are value_at_risk, covariances, combined_ewma and stress. `combined_ewma` needs the
package cvxcovariance. A seed picks the books, and every model runs with its defaults. Its
constants were chosen on rows before 2018, which is where scoring begins.
"""

import sys
import warnings
from functools import cache

import numpy as np
import pandas as pd
from sklearn.covariance import ledoit_wolf

from benchmarks.data import data_folder, read_dated
from skfuzzyvol import DCC, AutoFuzzyVolatility, LogReturns, PriceCovariance
from skfuzzyvol.portfolio import stress_test, walk_forward_portfolio

FIRST, TESTED, LAST = "2012", "2018", "2024-04"
REFIT_EVERY, LEVEL = 500, 0.01
SIZES, HORIZONS, N_PATHS = (5, 5, 5, 5, 6, 8, 8, 10, 15, 50), (1, 10), 2000
ABROAD = ("_HK", "_T", "_PA", "_AS")
_fits = {}


class SharedFits(AutoFuzzyVolatility):
    """The default model, estimated once for the same rows however many books hold them."""

    def _estimate(self, training):
        if (key := hash(training.rows.tobytes())) not in _fits:
            _fits[key] = super()._estimate(training)
        return _fits[key]


@cache
def bars_of(path):
    return read_dated(path)


def named_bars(paths, is_whole=False):
    span = slice(None) if is_whole else slice(FIRST, LAST)
    return {path.name.removesuffix(".csv.gz"): bars_of(path)[span] for path in paths}


def us_shares(count, is_whole=False):
    return named_bars(sorted((data_folder() / "shares").glob("*.csv.gz"))[:count], is_whole)


def books():
    """Yield a kind, a name, bars and weights. Two thirds of a mixed book trade outside the US."""
    rng, home = np.random.default_rng(0), us_shares(60)
    abroad = named_bars(sorted((data_folder() / "ohlc/intl_share").glob("*.csv.gz")))
    abroad = {
        name: bars
        for name, bars in abroad.items()
        if name.endswith(ABROAD) and len(bars[bars.index < TESTED]) > 500 and len(bars[LAST:])
    }
    for kind in "long", "long and short", "time zones":
        for number, size in enumerate(SIZES, 1):
            n_abroad = min(2 * size // 3, len(abroad)) * (kind == "time zones")
            names = [
                *rng.choice(list(home), size - n_abroad, replace=False).tolist(),
                *rng.choice(list(abroad), n_abroad, replace=False).tolist(),
            ]
            signs = (-1) ** np.arange(size) if kind == "long and short" else 1
            weights = pd.Series(signs * rng.uniform(0.5, 1.5, size) / size, names)
            yield kind, f"{kind} {number} ({size})", {n: (home | abroad)[n] for n in names}, weights


def closes_of(bars):
    return pd.concat({name: own["close"] for name, own in bars.items()}, axis=1, sort=True)


def returns_of(bars):
    return LogReturns().fit_transform(closes_of(bars))


def first_tested(bars, horizon, number):
    """Books begin their periods on different days, so that no one date cuts a crash for all."""
    return int((closes_of(bars).index < TESTED).sum()) + number % horizon


def _walked(model, X, weights, horizon, first):
    plan = {"min_train": first, "refit_every": REFIT_EVERY, "horizon": horizon, "stride": horizon}
    table = walk_forward_portfolio(model, X, weights, n_paths=N_PATHS, **plan)
    return table.rename(columns=lambda name: name.removesuffix(f"_{LEVEL}"))


def on_bars(bars, *plan):
    return _walked(PriceCovariance(SharedFits()), bars, *plan)


def on_closes(bars, *plan):
    return _walked(PriceCovariance(SharedFits()), closes_of(bars), *plan)


def dcc(bars, *plan):
    return _walked(DCC(SharedFits()), returns_of(bars), *plan)


def own_history(bars, weights, horizon, first):
    """The default model on the past returns of today's weights."""
    returns, losses = 100 * np.log1p(np.expm1(returns_of(bars).fillna(0) / 100) @ weights), {}
    for refit in range(first, len(returns), REFIT_EVERY):
        model, later = AutoFuzzyVolatility().fit(returns[1:refit]), returns[refit:][:REFIT_EVERY]
        if horizon == 1:
            losses |= zip(later.index, model.value_at_risk(later, LEVEL), strict=True)
            continue
        for row in range(0, len(later), horizon):
            ahead = model.forecast(horizon, level=LEVEL, n_paths=N_PATHS)
            losses[later.index[row]] = ahead["value_at_risk"][horizon]
            model.update(later[row:][:horizon])
    return (-100 * np.expm1(-pd.Series(losses) / 100)).to_frame("value_at_risk")


def historical(bars, weights, horizon, first):
    """Historical simulation on the overlapping periods of the last 500 days."""
    gains = 100 * np.expm1(returns_of(bars).fillna(0).rolling(horizon).sum() / 100) @ weights
    return -gains.rolling(500).quantile(LEVEL).shift().to_frame("value_at_risk")


MODELS = {
    "PriceCovariance": on_bars,
    "on closes": on_closes,
    "DCC": dcc,
    "own history": own_history,
    "historical": historical,
}


def scores(tables):
    """Return each model's quantile loss and percent of breaches, on the first one's periods."""
    gains = next(iter(tables.values()))["return"].dropna()
    misses = pd.DataFrame({name: gains + own["value_at_risk"] for name, own in tables.items()})
    misses = misses.loc[gains.index]
    assert misses.notna().all(axis=None)
    losses = (LEVEL - (misses < 0)) * misses
    storm = losses.index.isin(losses["2020-02-15":"2020-04-15"].index)
    found = {"loss": losses.mean(), "calm loss": losses[~storm].mean()}
    return pd.concat(found | {"breaches": 100 * (misses < 0).mean()})


def print_scores(table):
    """Print means by kind of book, and the worst books. `table` is by kind and name."""
    for measure, title in (
        ("loss", "PriceCovariance's quantile loss over that of"),
        ("calm loss", "The same, without 15 February to 15 April 2020"),
        ("breaches", "Percent of periods breached"),
    ):
        own = table[measure]
        own = own if measure == "breaches" else own.iloc[:, 1:].rdiv(own.iloc[:, 0], axis=0)
        ends = pd.DataFrame(
            {"all": own.mean(), "lowest book": own.min(), "highest book": own.max()}
        )
        print(title, pd.concat([own.groupby(level=0).mean(), ends.T]).round(3), sep="\n")


def value_at_risk():
    for horizon in HORIZONS:
        rows = {}
        for number, (kind, name, bars, weights) in enumerate(books()):
            book = bars, weights, horizon, first_tested(bars, horizon, number)
            rows[kind, name] = scores({label: run(*book) for label, run in MODELS.items()})
        print(f"\n{horizon} day(s)")
        print_scores(pd.DataFrame(rows).T)


def matrix_scores(returns, matrices):
    """The normal log-likelihood per asset, less its constant, and the minimum-variance risk."""
    rows = {}
    for (date, r), matrix in zip(returns.iterrows(), matrices, strict=True):
        solved, weights = np.linalg.solve(matrix, np.column_stack([r, np.ones(len(r))])).T
        likelihood = -(np.linalg.slogdet(matrix)[1] + r.to_numpy() @ solved) / 2 / len(r)
        rows[date] = likelihood, 100 * np.expm1(r.to_numpy() / 100) @ weights / weights.sum()
    table = pd.DataFrame(rows, ["likelihood", "gain"]).T
    likelihood, gain = table["likelihood"], table["gain"]
    parts = {"all": slice(None), "2020": slice("2020", "2020")}
    return pd.concat(
        {
            name: pd.Series(
                {"likelihood": likelihood[at].mean(), "risk": gain[at].std() * 252**0.5}
            )
            for name, at in parts.items()
        }
    )


def refitted(model, cut, dates):
    """Yield the matrix of each tested date. `cut` gives the model's X between two dates."""
    for refit in range(int((dates < TESTED).sum()), len(dates), 250):
        model.fit(cut(dates[0], dates[refit - 1]))
        yield from model.predict(cut(dates[refit], dates[refit:][:250][-1]))


def covariance_rivals(bars):
    returns, closes = returns_of(bars)[1:], closes_of(bars)
    first, model = int((returns.index < TESTED).sum()), PriceCovariance(SharedFits())

    def cut_bars(a, b):
        return {name: own[a:b] for name, own in bars.items()}

    return {
        "PriceCovariance": refitted(model, cut_bars, closes.index),
        "DCC()": refitted(DCC(), lambda a, b: returns[a:b], returns.index),
        "Ledoit-Wolf": (ledoit_wolf(returns[t - 500 : t])[0] for t in range(first, len(returns))),
    }


def print_matrix_scores(bars, rivals):
    tested = returns_of(bars)[TESTED:]
    print(pd.DataFrame({n: matrix_scores(tested, own) for n, own in rivals.items()}).T.round(3))


def covariances():
    """The first 100 shares, from 2005 to 2025, with a refit every 250 rows."""
    bars = us_shares(100, is_whole=True)
    print_matrix_scores(bars, covariance_rivals(bars))


def combined_ewma():
    """The first 25 shares. The rival combines five pairs of half-lives, from 10 to 500 days."""
    from cvx.covariance.combination import from_ewmas

    bars = us_shares(25, is_whole=True)
    returns = returns_of(bars)[1:][-(n_tested := len(returns_of(bars)[TESTED:])) - 750 :]
    pairs = [(10, 21), (21, 63), (63, 125), (125, 250), (250, 500)]
    combined = from_ewmas(returns, pairs, min_periods_cov=75, clip_at=4.2)
    # Each result is the forecast of the row after its own.
    results = combined.solve(window=10, times=returns.index[-n_tested - 1 : -1])
    theirs = (result.covariance.to_numpy() for result in results)
    print_matrix_scores(bars, covariance_rivals(bars) | {"cvxcovariance": theirs})


def stress():
    """Predict the US books' gains on the index's 20 worst days, from its move and the past."""
    index = named_bars([data_folder() / "ohlc/etf/SPY.csv.gz"])
    held = [(kind, name, weights) for kind, name, _, weights in books() if kind != "time zones"]
    bars, errors = us_shares(60) | index, {}
    returns = returns_of(bars)
    simple, model = 100 * np.expm1(returns / 100), PriceCovariance(SharedFits())
    model.fit({name: own[own.index < TESTED] for name, own in bars.items()})
    for day, shock in simple["SPY"][TESTED:].nsmallest(20).sort_index().items():
        model.update({name: own[own.index < day] for name, own in bars.items()})
        guesses = {"stress_test": stress_test(model, "equal", shocks={"SPY": shock})["return"]}
        for n_days in 250, 1000:
            past = simple[simple.index < day][-n_days:].cov()["SPY"]
            guesses[f"beta on {n_days} days"] = shock * past / past["SPY"]
        misses = pd.DataFrame(guesses).sub(simple.loc[day], axis=0)
        for kind, name, weights in held:
            errors[kind, name, day] = weights @ misses.loc[weights.index]
    table = pd.DataFrame(errors).T
    by_book = np.sqrt((table**2).groupby(level=[0, 1]).mean())
    summary = {
        "root mean square error": by_book.groupby(level=0).mean(),
        "in the worst book": by_book.groupby(level=0).max(),
        "loss understated by": table.groupby(level=0).mean(),
    }
    print("In percent of the capital", pd.concat(summary).round(3).to_string(), sep="\n")


SECTIONS = {each.__name__: each for each in (value_at_risk, covariances, combined_ewma, stress)}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
