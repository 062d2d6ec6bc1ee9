"""Find the exchange rates among the prices that turn one currency into another."""

import re
from collections.abc import Mapping

from skfuzzyvol.io._position_names import CENTS, CURRENCIES

# One unit of each of these has always been worth more than one of any currency in `_SMALL`.
_LARGE = {"USD", "EUR", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD"}
_SMALL = {code.upper() for code in CURRENCIES} - _LARGE - {"KWD", "BGN", "TRY", "BRL", "ARS"}
# FRED's series DEXJPUS is yen per dollar, and DEXUSEU dollars per euro.
_FRED = {code[:2]: code for code in ("USD", "EUR", "JPY", "CAD", "NZD", "HKD", "INR", "MXN", "NOK")}
_FRED |= {"UK": "GBP", "SZ": "CHF", "AL": "AUD", "CH": "CNY", "KO": "KRW", "BZ": "BRL", "SD": "SEK"}


class Rates:
    """The exchange rates among some instruments, given each one's last price."""

    def __init__(self, last_prices: Mapping[str, float]) -> None:
        self.prices = last_prices
        self.pairs = {pair: name for name in reversed([*last_prices]) if (pair := _pair(name))}

    def counterparts(self, currency: str) -> list[str]:
        """Return the currencies against which one is quoted."""
        pairs = (pair for pair in self.pairs if major(currency) in pair)
        return sorted({each for pair in pairs for each in pair} - {major(currency)})

    def legs(self, currency: str, base: str) -> dict[str, int]:
        """Return the rates, each with the power 1 or -1, whose product is base per currency."""
        currency = major(currency)
        if currency == base:
            return {}
        known = self.counterparts(currency)
        if base in known:
            return self._leg(currency, base)
        for between in (each for each in known if each in self.counterparts(base)):
            return self._leg(currency, between) | self._leg(between, base)
        for name in self.prices:
            if currency in re.split(r"[^A-Z]+", name.upper()) and not _pair(name):
                raise ValueError(
                    f"The direction of the rate {name!r} is unclear. Name it {base}{currency} if "
                    f"it is {currency} per {base}, or else {currency}{base}."
                )
        raise ValueError(
            f"There is no exchange rate from {currency} to {base}. Add {currency}{base} or "
            f"{base}{currency} to the prices, or name the book's currency with --currency."
        )

    def price(self, currency: str, base: str) -> float:
        """Return what one unit of a currency is worth in the base."""
        worth = 0.01 if currency in CENTS else 1.0
        for name, power in self.legs(currency, base).items():
            worth *= self.prices[name] ** power
        return worth

    def _leg(self, currency: str, base: str) -> dict[str, int]:
        power = 1 if (currency, base) in self.pairs else -1
        first, second = (currency, base)[::power]
        name = self.pairs[first, second]
        rate = self.prices[name]
        if not rate > 0:
            raise ValueError(f"The exchange rate {name!r} is {rate:g}, but must be positive.")
        dearer, cheaper = (first, second) if rate > 1 else (second, first)
        if dearer in _SMALL and cheaper in _LARGE:
            raise ValueError(
                f"The direction of the rate {name!r} is unclear. By its name, one {first} costs "
                f"{rate:.4g} {second}. If it is the other way round, name it {second}{first}."
            )
        return {name: power}


def major(currency: str) -> str:
    """Return GBP for pence, and so on."""
    return CENTS.get(currency, currency)


def _pair(name: str) -> tuple[str, str] | None:
    """Return (A, B) if an instrument's name says that it is the price of one A in B."""
    text = name.upper()
    if per := re.fullmatch(r"([A-Z]{3})[ _]PER[ _]([A-Z]{3})", text):
        return per[2], per[1]
    if yahoo := re.fullmatch(r"([A-Z]{3})[=_]X", text):
        return "USD", yahoo[1]
    if (fred := re.fullmatch(r"DEX(..)(..)", text)) and {*fred.groups()} <= {*_FRED}:
        return _FRED[fred[2]], _FRED[fred[1]]
    both = re.fullmatch(r"(?:C:|\^)?([A-Z]{3})[-/_. ]?([A-Z]{3})(?:[=_]X?|\.FOREX| CURNCY)?", text)
    if both and {both[1].lower(), both[2].lower()} & CURRENCIES:
        return both[1], both[2]
    return None


def is_rate(name: str) -> bool:
    """Tell whether an instrument is named as an exchange rate."""
    return _pair(name) is not None
