"""The models of a report: fitted anew, or loaded from the state and brought up to date."""

import os
from argparse import Namespace
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from skfuzzyvol import PriceCovariance, PriceVolatility
from skfuzzyvol._warn import warn
from skfuzzyvol.cli._arguments import UsageError
from skfuzzyvol.cli._input import UNITS
from skfuzzyvol.cli._models import named_model
from skfuzzyvol.cli._report.currencies import is_rate
from skfuzzyvol.cli._report.document import count
from skfuzzyvol.cli._report.figures import tail_of
from skfuzzyvol.cli._report.holdings import priced
from skfuzzyvol.cli._report.prices import DEFAULT_MODEL, spelling_for, without_warning
from skfuzzyvol.cli._report.state import State
from skfuzzyvol.io._earnings import read_announcement, read_earnings
from skfuzzyvol.prices.fields import IMPLIED
from skfuzzyvol.prices.tables.names import listing, match

_GAINED_INPUT = r".*has (market_)?implied.*the next fit"
_INPUT_NAMES = {
    "implied": "implied volatility",
    "market_implied": "the market's implied volatility",
}


class Plan(NamedTuple):
    """What the flags say of each instrument's model."""

    options: Namespace
    calendars: dict[str, str]
    earnings: dict[str, list[str]]
    has_range: bool

    @classmethod
    def of(cls, bars: Mapping[str, pd.DataFrame], options: Namespace) -> "Plan":
        """Sort --calendar and --earnings by instrument."""
        names, codes = list(bars), dict(options.calendar or {})
        others = codes.pop("", None)
        # An exchange rate trades on an exchange's holidays.
        calendars = {
            name: others for name in names if others and (len(names) == 1 or not is_rate(name))
        }
        calendars |= {
            name: codes[given] for given, name in priced(codes, names, "--calendar").items()
        }
        has_range = all("high" in own for own in bars.values())
        return cls(options, calendars, _earnings(names, options), has_range)

    def estimator(self) -> Any:
        """Return the variance model of --model."""
        model, shocks = named_model(self.options.model, self.has_range), self.options.distribution
        return model if shocks == "normal" else model.set_params(distribution=shocks)

    def current(self, name: str, bars: pd.DataFrame, state: State, key: str) -> tuple[Any, str]:
        """Return an instrument's model after these bars, and say what was done to it."""
        options = self.options
        given = {"calendar": self.calendars.get(name), "earnings": self.earnings.get(name)}
        if (saved := state.load(key)) is None:
            if len(bars) < 2:
                raise ValueError("There is only one price, and so no return to model.")
            model = PriceVolatility(
                self.estimator(), changes=options.changes, skip=options.skip_date
            )
            return model.set_params(**given).fit(bars), "a new fit"
        self._check(saved, PriceVolatility, state)
        before, is_new = saved.last_date_, _has_new_input(saved, bars)
        with without_warning(_GAINED_INPUT):
            saved.update(bars, earnings=_continued(saved.earnings, given["earnings"], before))
        prices, changed = saved.prices_, self._changed(saved, given["calendar"])
        is_due, done = self._schedule(
            prices.index, before, saved.fitted_until_, is_new or bool(changed)
        )
        return saved.set_params(**changed).fit(prices) if is_due else saved, done

    def new_book(self) -> PriceCovariance:
        """Return the model of a book, not yet fitted."""
        given: dict[str, Any] = {
            "calendar": self.calendars or None,
            "earnings": self.earnings or None,
        }
        return PriceCovariance(self.estimator(), skip=self.options.skip_date, **given)

    def saved_book(self, state: State) -> PriceCovariance | None:
        """Return the model of a book as the last run left it."""
        if (saved := state.load()) is not None:
            self._check(saved, PriceCovariance, state)
        return saved

    def update_book(
        self,
        model: PriceCovariance,
        bars: Mapping[str, pd.DataFrame],
        held: list[str],
        update: Callable[[Any], None],
    ) -> str:
        """Call `update` with the earnings, refit the instruments in `held` if due, and say so."""
        before, margins, known = model.last_date_, model.estimators_, model.earnings or {}
        is_new = any(_has_new_input(margins[name], bars[name]) for name in bars if name in margins)
        changed = self._changed(model, (model.calendar or {}) | self.calendars or None)
        listed = {
            name: _continued(known.get(name), new, before) for name, new in self.earnings.items()
        }
        with without_warning(_GAINED_INPUT):
            update(known | listed if listed else None)
        is_due, done = self._schedule(
            model.dates_, before, model.fitted_until_, is_new or bool(changed)
        )
        if is_due:
            prices = {**bars, **{str(n): margin.prices_ for n, margin in model.estimators_.items()}}
            model.set_params(**changed).fit({name: prices[name] for name in held if name in prices})
        return done

    def _check(self, saved: Any, kind: type, state: State) -> None:
        file = state.path and state.path.name
        if not (isinstance(saved, kind) and getattr(saved, "last_date_", None)):
            raise ValueError(f"{file}: This model is not a report's state. Name another file.")
        model = getattr(saved, "estimator_", None) or getattr(saved, "estimator", None)
        name = DEFAULT_MODEL if model is None else type(model).__name__
        held = name, getattr(saved, "changes", "log"), getattr(model, "distribution", "normal")
        # Without --distribution, the saved one stands.
        shocks = held[2] if self.options.distribution == "normal" else self.options.distribution
        if held != (self.options.model, self.options.changes, shocks):
            raise ValueError(
                f"{file}: This state has --model {held[0]}, --changes {held[1]} and --distribution "
                f"{held[2]}. Pass those, or name another file."
            )

    def _changed(self, saved: Any, calendar: Any) -> dict[str, Any]:
        """Return the parameters that take a new fit. Once given, each is kept."""
        changed: dict[str, Any] = {}
        if {*(self.options.skip_date or ())} - {*(saved.skip or ())}:
            changed["skip"] = sorted({*(saved.skip or ()), *self.options.skip_date})
        return changed | ({"calendar": calendar} if calendar not in (None, saved.calendar) else {})

    def _schedule(
        self, dates: Any, before: Any, fitted_until: Any, forced: bool
    ) -> tuple[bool, str]:
        done = count(int((dates > before).sum()), "new row")
        n_left = self.options.refit_every - int((dates > fitted_until).sum())
        if forced or n_left <= 0:
            return True, f"{done}, and a refit"
        return False, f"{done}; the next refit is in {n_left:,}"


def _continued(known: Any, given: Any, last_date: Any) -> Any:
    """Put a saved model's past announcements before a newer list, which may hold just the next."""
    if known is None or given is None:
        return given
    texts = [date for date in known if isinstance(date, str) and date[:10] < given[0][:10]]
    return [date for date in texts if date[:10] <= f"{last_date:%Y-%m-%d}"] + given


def _has_new_input(model: PriceVolatility, bars: pd.DataFrame) -> bool:
    return any(name in bars and name not in model.prices_ for name in IMPLIED)


def model_fact(models: Mapping[Any, PriceVolatility], options: Namespace) -> str:
    """Name the variance model, its tail and the inputs that any instrument uses."""
    used = [name for model in models.values() for name in getattr(model.estimator_, "inputs_", ())]
    used += ["earnings dates" for model in models.values() if model.earnings is not None]
    inputs = [_INPUT_NAMES.get(name, name) for name in dict.fromkeys(used)]
    tail = tail_of(options, False)["method"]
    tail = f"{options.distribution} shocks" if tail == "density" else f"{tail} tail"
    also = f"; it also reads {', '.join(inputs)}" * bool(inputs)
    return f"{options.model} on {UNITS[options.changes]}, {tail}{also}"


def _earnings(names: list[str], options: Namespace) -> dict[str, list[str]]:
    """Return each instrument's announcements, from the files and the dates of --earnings."""
    listed: list[tuple[str, Any]] = []
    for given in options.earnings or ():
        is_file = os.path.exists(os.path.expanduser(given))
        listed += _earnings_file(given, names, options) if is_file else _typed(given, names)
    found: dict[str, set[str]] = {}
    for name, dates in listed:
        if not name and len(names) > 1:
            raise UsageError(
                "--earnings needs a ticker for each date, as in AAPL=2027-01-28, or as a column."
            )
        found.setdefault(name or names[0], set()).update(date.isoformat() for date in dates)
    return {name: sorted(dates) for name, dates in found.items()}


def _typed(given: str, names: list[str]) -> list[tuple[str, Any]]:
    found = []
    for ticker, _, text in (part.rpartition("=") for part in given.split(",")):
        if (date := read_announcement(text)) is None:
            raise UsageError(f"--earnings: {text!r} is neither a file nor a date like 2027-01-28.")
        found.append(
            (ticker and priced([ticker.strip()], names, "--earnings").popitem()[1], [date])
        )
    return found


def _earnings_file(path: str, names: list[str], options: Namespace) -> list[tuple[str, Any]]:
    try:
        listed = read_earnings(path)
    except ValueError as error:
        listed = read_earnings(path, **spelling_for(error, ("date_format", "encoding"), options))
    if len(listed) == 1 and ("" in listed or len(names) == 1):
        ((ticker, dates),) = listed.items()
        if ticker and not match(ticker, names):
            warn(f"The earnings dates of {ticker!r} are taken for those of {names[0]!r}.")
        return [("", dates)]
    found = [(name, listed[own]) for name in names if (own := match(name, list(listed)))]
    if not found:
        raise ValueError(
            f"{os.path.basename(path)}: None of its tickers, {listing(list(listed))}, is among the "
            f"prices, {listing(names)}. A file of one instrument's prices goes by its file name."
        )
    return found
