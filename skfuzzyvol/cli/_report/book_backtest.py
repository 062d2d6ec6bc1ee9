"""The backtest of a book. With a state it is run once, and then grows by each new day."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import pandas as pd

from skfuzzyvol import DCC, LogReturns, PriceCovariance
from skfuzzyvol.cli._report import backtest
from skfuzzyvol.cli._report.document import Document, day
from skfuzzyvol.cli._report.figures import RISKS
from skfuzzyvol.cli._report.holdings import Book
from skfuzzyvol.cli._report.state import State
from skfuzzyvol.model_selection._warnings import recorded_warnings
from skfuzzyvol.portfolio import portfolio_risk, walk_forward_portfolio
from skfuzzyvol.portfolio._stress import worst_days
from skfuzzyvol.prices.tables.names import listing

# A larger book is fitted only once for its backtest.
_MOST_REFITTED = 10
# After more new days than this, a new backtest costs less than stepping through them.
_MOST_FOLLOWED = 10


def closes_of(bars: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the closes side by side."""
    return pd.concat({name: own["close"] for name, own in bars.items()}, axis=1, sort=True)


@dataclass
class Record:
    """The tested days in a state's memory: the gain, VaR and ES of each, in percent of capital.

    `kept` also has the last run's weights, and its risk figures for the next step.
    """

    kept: dict[str, Any]
    options: Namespace

    @classmethod
    def of(cls, state: State, options: Namespace) -> "Record":
        """Return the state's record, emptied if other flags have made it useless."""
        kept, terms = state.memory.setdefault("backtest", {}), [options.level, options.skip_date]
        if kept.get("terms") != terms:
            kept.clear()
        kept["terms"] = terms
        return cls(kept, options)

    def follow(self, model: PriceCovariance, bars: dict[str, pd.DataFrame], earnings: Any) -> None:
        """Update the model, and score each new day on the holdings of the last run."""
        kept, last = self.kept, model.dates_[-1].tz_localize(None)
        days = {name: own.index.tz_localize(None).normalize() for name, own in bars.items()}
        new = sorted({date for own in days.values() for date in own[own > last]})
        if len(new) > _MOST_FOLLOWED or last != last.normalize():
            kept.pop("days", None)
        forecasts = {new[0]: kept["next"]} if new and "days" in kept else {}
        for date, following in zip(new, new[1:] if forecasts else (), strict=False):
            model.update(
                {n: own[days[n] <= date] for n, own in bars.items() if days[n][0] <= date},
                earnings=earnings,
            )
            with recorded_warnings():
                steps = portfolio_risk(model, kept["weights"], level=self.options.level).forecast
            forecasts[following] = steps[list(RISKS)].iloc[0].tolist()
        if bars:
            model.update(bars, earnings=earnings)
        if forecasts:
            with recorded_warnings():
                gains = worst_days(model, kept["weights"], n=len(model.dates_))["gain"]
            for date, gain in gains.tz_localize(None).reindex(list(forecasts)).dropna().items():
                kept["days"][day(date)] = [gain, *forecasts[date]]

    def add_backtest(
        self, document: Document, model: Any, held: dict[str, pd.DataFrame], book: Book
    ) -> None:
        """Show the recorded days, after testing today's holdings if there are none."""
        kept, level = self.kept, self.options.level
        kept["weights"] = {name: x / book.capital for name, x in book.exposures().items()}
        kept["next"] = document.rows[list(RISKS)].iloc[0].tolist()
        columns = ["return", *(f"{name}_{level:g}" for name in RISKS)]
        if "days" not in kept:
            try:
                walk = self._walk(model, held)
            except ValueError as error:
                return backtest.add_no_backtest(document, f"The backtest failed. {error}")
            if walk is None:
                return backtest.add_no_backtest(document)
            rows = walk[columns].dropna()
            kept["days"] = dict(zip(map(day, rows.index), rows.to_numpy().tolist(), strict=True))
            kept["until"], kept["left_out"] = (
                day(rows.index[-1]),
                list(walk.attrs.get("left_out", ())),
            )
        kept["days"] = dict(list(kept["days"].items())[-backtest.MOST_TESTED :])
        dates = pd.to_datetime(list(kept["days"]), format="ISO8601")
        walk = pd.DataFrame(list(kept["days"].values()), dates, columns)
        remarks = ["The holdings are today's weights throughout."]
        if self.options.state:
            remarks = [f"The holdings are those of the run as of {kept['until']}."]
            remarks += ["Each later day has those of the run before it."] * (
                day(dates[-1]) > kept["until"]
            )
        if kept["left_out"]:
            remarks.append(
                f"Some rows leave out {listing(kept['left_out'], str)}, for lack of prices."
            )
        shown = walk.rename(columns={columns[1]: "value_at_risk"})
        trained_until = getattr(model, "trained_until_", None)
        backtest.add_backtest(document, walk, shown, "%", trained_until, remarks)

    def _walk(self, model: Any, held: dict[str, pd.DataFrame]) -> pd.DataFrame | None:
        rows: Any = held
        refit_every = backtest.REFIT_EVERY
        with backtest.refitting():
            if isinstance(model, DCC):
                rows = (
                    LogReturns(skip=self.options.skip_date).fit_transform(closes_of(held)).iloc[1:]
                )
            elif len(held) > _MOST_REFITTED:
                refit_every = backtest.MOST_TESTED
            dates = rows.index if isinstance(model, DCC) else model.dates_[1:]
            if (
                first := backtest.first_tested(dates, getattr(model, "trained_until_", None))
            ) is None:
                return None
            return walk_forward_portfolio(
                model,
                rows,
                self.kept["weights"],
                min_train=first + (not isinstance(model, DCC)),  # Its first row has no return.
                refit_every=refit_every,
                var_levels=self.options.level,
            )
