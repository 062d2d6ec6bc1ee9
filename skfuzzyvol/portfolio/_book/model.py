"""Covariances of many instruments from their dated prices, kept current by downloads."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_flag, check_integer, check_size
from skfuzzyvol._estimator import Estimator
from skfuzzyvol._timeline.schedule import dates_ahead
from skfuzzyvol._typing import Array, Seed
from skfuzzyvol.portfolio._book import instruments
from skfuzzyvol.portfolio._book.fit import Ask, BookFit, Origin
from skfuzzyvol.portfolio._book.instruments import MILESTONES, Instrument, named, run_each
from skfuzzyvol.portfolio._book.panel import Panel
from skfuzzyvol.portfolio._book.reading import Download, read_download
from skfuzzyvol.portfolio._matrices import scaled
from skfuzzyvol.volatility._common.ahead import MAX_HORIZON
from skfuzzyvol.volatility._composed.announcements import by_ticker
from skfuzzyvol.volatility._composed.auto import AutoFuzzyVolatility
from skfuzzyvol.volatility._composed.prices import PriceVolatility
from skfuzzyvol.volatility._model import VarianceModel


class PriceCovariance(Estimator):
    """Covariances of many instruments from their prices, kept current by each day's download.

    Each instrument gets a `PriceVolatility`, its margin, on its own bars and trading days. With D
    their volatilities and z their standardised residuals::

        H[t] = D[t] R[t] D[t]
        R[t] ∝ 0.5 · target + 0.35 · EWMA(zz', 125 rows) + 0.15 · EWMA(zz', 21 rows)

    The first principal component of z has a variance model of its own, which raises or lowers all
    of R. Steps after the first include lagged correlations, as between markets that close at
    different hours. A row is a day on which any instrument trades, and one that is shut or stale
    has a variance of 0 there. Results are of log returns, in percent squared. **They may improve
    from release to release**: save the fitted model to keep them as they are.

    Parameters
    ----------
    estimator : variance model, optional
        Of each margin. By default `AutoFuzzyVolatility`.
    calendar : str, or dict of them by instrument, optional
        An exchange's code, such as "XNYS". Without it the trading days are inferred.
    earnings : dict of dates by instrument, or DataFrame, optional
        Announcements, as in `PriceVolatility`. A frame has the columns ``ticker`` and ``date``.
    skip : list of dates, or dict of them by instrument, optional
        Rows whose return counts as missing, such as a split that the prices are not adjusted for.
    n_jobs : int, optional
        Workers for the margins, as in joblib. The result does not depend on it.
    progress : bool, default=False
        Show a progress bar on standard error.

    Attributes
    ----------
    estimators_ : dict
        The fitted `PriceVolatility` of each instrument that has one.
    instruments_ : DataFrame
        Each instrument's ``status``, ``rows``, ``first_date``, ``last_date`` and ``problem``,
        which is the text of its latest error. The status is "ok", "short" (under 250 prices),
        "slow" (priced less often than the rest), "stale" (no move in over 10 trading days) or
        "unmodelled" (under 10 prices, constant, or its fit failed).
    target_ : DataFrame
        The long-run correlations, with stormy rows weighted down. In a large book they are up
        to a tenth below the forecast ones, which add the first component's own variance.
    dates_ : DatetimeIndex
        The rows seen.
    last_date_, fitted_until_, trained_until_ : Timestamp
        The last row seen, the last that the estimates have seen, and the last that the pooled
        rules have seen.
    converged_ : bool
        Whether every margin converged.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from skfuzzyvol import PriceCovariance
    >>> returns = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 1], [1, 4]], 1000)
    >>> days = pd.bdate_range("2021-01-04", periods=1000)
    >>> prices = pd.DataFrame(np.exp(returns.cumsum(axis=0) / 100), days, ["fund", "share"])
    >>> model = PriceCovariance().fit(prices[:-3]).update(prices[-5:])
    >>> model.target_.round(1).to_numpy().tolist()
    [[1.0, 0.5], [0.5, 1.0]]
    >>> model.covariance(horizon=10).columns.tolist()
    ['fund', 'share']
    """

    _fitted: BookFit

    def __init__(
        self,
        estimator: VarianceModel | None = None,
        *,
        calendar: Any = None,
        earnings: Any = None,
        skip: Any = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> None:
        self.estimator = estimator
        self.calendar = calendar
        self.earnings = earnings
        self.skip = skip
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit each instrument, and then the correlations.

        An instrument that cannot be fitted is named in a warning, and stops no other.

        Parameters
        ----------
        X : DataFrame of closes, or dict of bars or closes by instrument
            Each on its own dates, with NaN or no row where it has no price. Bars may have the
            optional columns that `PriceVolatility` reads.
        y : ignored

        Returns
        -------
        self
        """
        self._adopt(self._fit(self._read(X)))
        self._fitted.warn_of()
        return self

    def update(self, X: Any, *, earnings: Any = None) -> Self:
        """Take in whatever today's download holds.

        Each known instrument is brought up to date as by `PriceVolatility.update`. One that `X`
        lacks is kept, and goes stale in time. One that joins with a history is fitted to all of it,
        and a new listing when it reaches 10, 60 and 250 prices. Only then are the correlations
        estimated again.

        Parameters
        ----------
        X : DataFrame or dict
            As in `fit`, with any of the instruments and any overlap with the known rows.
        earnings : dict or DataFrame, optional
            A newer list of announcements, which replaces the parameter.

        Returns
        -------
        self
        """
        self._check_fitted()
        self._adopt(self._updated(self._fitted, self._read(X, self._fitted), earnings))
        self.earnings = self.earnings if earnings is None else earnings
        self._fitted.warn_of(kinds=["stale", "unmodelled"])
        return self

    def predict(self, X: Any) -> Array:
        """Forecast the covariance matrix of each row from the prices before it.

        Parameters
        ----------
        X : DataFrame or dict
            As in `fit`. It may repeat known rows, follow them, or both. Unlike `update`, it
            never fits a short instrument again.

        Returns
        -------
        ndarray of shape (n_rows, n_assets, n_assets)
            For each date of `X`. An instrument has NaN before its listing, or without a model.
        """
        fit, rows = self._placed(X)
        check_size("The rows × the square of the instruments", len(rows), *[len(fit.assets)] * 2)
        spreads = np.sqrt(fit.panel.variances * fit.panel.shares)
        spreads[~np.logical_or.accumulate(fit.panel.active[:-1]) & ~_constant(fit)] = np.nan
        return np.array(list(map(scaled, fit.correlations.along(rows), spreads[rows])))

    def forecast(
        self, horizon: int = 1, *, n_paths: int = 2_500, random_state: Seed = 0, dates: Any = None
    ) -> Array:
        """Forecast what each row after the last one seen adds to the covariance of total returns.

        Parameters
        ----------
        horizon : int, default=1
            The number of steps.
        n_paths : int, default=2_500
            The paths of each margin that has no closed form.
        random_state : int, Generator or None, default=0
            Seeds the paths.
        dates : dates, pandas offset or holiday calendar, optional
            When the next rows come. By default, whenever any instrument is due to trade.

        Returns
        -------
        ndarray of shape (horizon, n_assets, n_assets)
            An instrument without a model has NaN, unless its price is constant.
        """
        steps = self._steps(horizon, n_paths, random_state, dates)
        check_size("horizon × the square of the instruments", horizon, *[self.n_features_in_] * 2)
        return np.array(list(steps))

    def covariance(
        self, horizon: int = 1, *, n_paths: int = 2_500, random_state: Seed = 0, dates: Any = None
    ) -> pd.DataFrame:
        """Return the covariance of the total log returns: the sum of `forecast`, by asset."""
        total = sum(self._steps(horizon, n_paths, random_state, dates))
        return pd.DataFrame(total, self._fitted.assets, self._fitted.assets)

    @property
    def estimators_(self) -> dict[Hashable, PriceVolatility]:
        """The fitted margins by name."""
        self._check_fitted()
        return {each.name: each.margin for each in self._fitted.instruments if each.margin}

    @property
    def instruments_(self) -> pd.DataFrame:
        """What is known of each instrument."""
        self._check_fitted()
        rows = [
            (len(each.prices), each.prices.index.min(), each.prices.index.max(), each.problem)
            for each in self._fitted.instruments
        ]
        columns = ["rows", "first_date", "last_date", "problem"]
        table = pd.DataFrame(rows, self._fitted.assets, columns)
        table.insert(0, "status", self._fitted.statuses())
        return table

    @property
    def target_(self) -> pd.DataFrame:
        """The long-run correlations."""
        self._check_fitted()
        fit = self._fitted
        known = np.array([np.nan if each.margin is None else 1 for each in fit.instruments])
        return pd.DataFrame(scaled(fit.comovement.long_run, known), fit.assets, fit.assets)

    @property
    def dates_(self) -> pd.Index:
        """The union of the instruments' days."""
        self._check_fitted()
        return self._fitted.labels(self._fitted.panel.dates)

    @property
    def last_date_(self) -> pd.Timestamp | None:
        """The date of the last row seen."""
        return self.dates_[-1] if len(self.dates_) and self._fitted.is_dated else None

    @property
    def fitted_until_(self) -> pd.Timestamp | None:
        """The date of the last row that the estimates have seen."""
        return self.last_date_ and self.dates_[self._fitted.n_training - 1]

    @property
    def trained_until_(self) -> pd.Timestamp | None:
        """The last date that pooled rules inside have seen, fitted or not."""
        models = [AutoFuzzyVolatility(), self.estimator]
        if self.__sklearn_is_fitted__():
            models = [self._fitted.comovement.factor, *self.estimators_.values()]
        dates = (getattr(model, "trained_until_", None) for model in models)
        return max(filter(None, dates), default=None)

    @property
    def converged_(self) -> bool:
        """Whether every margin converged."""
        return all(margin.converged_ for margin in self.estimators_.values())

    def _adopt(self, fitted: BookFit) -> None:
        super()._adopt(fitted)
        names = tuple(fitted.assets)
        self._name_columns(len(names), names if all(isinstance(n, str) for n in names) else None)

    def _read(self, X: Any, known: BookFit | None = None) -> Download:
        """Check every argument, and read the prices."""
        check_flag("progress", self.progress)
        if not isinstance(self.estimator, VarianceModel | None):
            raise TypeError(
                f"estimator must be a variance model, such as GARCH(); got {self.estimator!r}."
            )
        if self.estimator is not None:
            self.estimator._check_parameters()
        return read_download(X, self.calendar, known)

    def _template(self, name: Hashable, earnings: Mapping[Hashable, Any]) -> PriceVolatility:
        given = {"calendar": self.calendar, "skip": self.skip, "earnings": earnings}
        own: dict[str, Any] = {
            key: value.get(name) if isinstance(value, Mapping) else value
            for key, value in given.items()
        }
        return PriceVolatility(self.estimator, **own)

    def _fit(self, download: Download) -> BookFit:
        earnings = _by_name(self.earnings)
        jobs = {
            name: partial(
                instruments.fitted, Instrument(name=name), self._template(name, earnings), prices
            )
            for name, prices in download.prices.items()
        }
        found = _noted(run_each(jobs, self.n_jobs, self.progress), download)
        if all(each.margin is None for each in found):
            raise ValueError(
                f"No instrument in X can be modelled. One needs {MILESTONES[0]} prices or more, "
                f"and they must move. {next((each.problem for each in found if each.problem), '')}"
            )
        return BookFit.of(found, download.is_dated, download.zone)

    def _updated(self, fit: BookFit, download: Download, earnings: Any = None) -> BookFit:
        known, news = {each.name: each for each in fit.instruments}, _by_name(earnings)
        listed = _by_name(self.earnings) if earnings is None else news
        book_end = max(each.dates[-1] for each in fit.instruments if len(each.dates))
        absent = {name: known[name].prices[-1:] for name in news if name in known}
        jobs = {
            name: partial(
                instruments.updated,
                known.get(name, Instrument(name=name)),
                self._template(name, listed),
                prices,
                news.get(name),
                book_end,
            )
            for name, prices in (absent | download.prices).items()
        }
        now = _noted(known | run_each(jobs, self.n_jobs, self.progress), download)
        if list(map(_estimates, now)) == list(map(_estimates, fit.instruments)):
            return replace(fit, instruments=now)
        return BookFit.of(now, fit.is_dated, fit.zone)

    def _placed(self, X: Any) -> tuple[BookFit, Array]:
        """Return the fit after the prices of `X`, with no new estimates, and the rows of `X`."""
        self._check_fitted()
        download = self._read(X, self._fitted)
        if unknown := [name for name in download.prices if name not in self._fitted.assets]:
            raise ValueError(f"X holds {named(unknown)}, which the model lacks. Call update first.")
        if not len(download.dates):
            raise ValueError("X holds no prices.")
        index = getattr(X, "index", None)
        if isinstance(index, pd.DatetimeIndex) and index.is_normalized:  # Empty rows count too.
            days = index.tz_localize(None).values.astype("M8[us]")
            download = download._replace(dates=np.union1d(download.dates, days))
        fit = extended(self._fitted, download)
        periods = fit.panel.clock.periods
        return fit, np.unique(periods(fit.panel.dates).searchsorted(periods(download.dates)))

    def _origin(self, horizon: int, n_paths: int, given: Any = None) -> Origin:
        self._check_fitted()
        check_integer("horizon", horizon, 1, MAX_HORIZON)
        check_integer("n_paths", n_paths, 1)
        check_size("horizon × the instruments", horizon, self.n_features_in_)
        fit, panel = self._fitted, self._fitted.panel
        if given is None or (isinstance(given, str) and given == "auto"):
            return fit.origin(panel.clock.ahead(panel.dates[-1], horizon, panel.active[-1]))
        return fit.origin(dates_ahead(panel.dates, horizon, given, fit.zone))

    def _steps(self, horizon: int, n_paths: int, seed: Seed, dates: Any) -> Iterator[Array]:
        origin, fit = self._origin(horizon, n_paths, dates), self._fitted
        variances = origin.moments(np.ones(len(fit.assets), bool), Ask(n_paths, seed))[1]
        variances[:, (fit.statuses() == "unmodelled") & ~_constant(fit)] = np.nan
        return origin.covariances(variances)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def extended(fit: BookFit, download: Download) -> BookFit:
    """Return a fit after more prices of its instruments, with a row for each date of `download`."""
    jobs = {
        each.name: partial(instruments.extended, each, download.prices[each.name])
        for each in fit.instruments
        if each.name in download.prices
    }
    known = {each.name: each for each in fit.instruments} | run_each(jobs, None, False)
    after = replace(fit, instruments=tuple(known.values()))
    vars(after)["panel"] = Panel.of(after.instruments, download.dates)
    return after


def _noted(found: dict[Hashable, Instrument], download: Download) -> tuple[Instrument, ...]:
    """Record what reading the download showed of each instrument."""
    noted = {name: replace(found[name], **own) for name, own in download.notes.items()}
    return tuple((found | noted).values())


def _constant(fit: BookFit) -> Array:
    return np.array([each.is_constant for each in fit.instruments])


def _estimates(instrument: Instrument) -> Any:
    """Return what changes only when the instrument is fitted again."""
    return instrument.margin and (instrument.n_fitted, instrument.margin.log_likelihood_)


def _by_name(earnings: Any) -> Mapping[Hashable, Any]:
    return {} if earnings is None else by_ticker(earnings)
