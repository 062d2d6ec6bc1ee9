"""What the name of a column says about its content."""

import re
import unicodedata

# The words below as they are spelled, where that is not ASCII. They tell code pages apart.
FOREIGN_SPELLINGS: set[str] = set()


def _fold(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _vocabulary(text: str) -> frozenset[str]:
    FOREIGN_SPELLINGS.update(word for word in text.split() if not word.isascii())
    return frozenset(_fold(text).split())


DATE = _vocabulary(
    "date dates datetime timestamp tradedate day data datum fecha tarih дата 日期 日付 날짜 일자"
)
TIME = _vocabulary("time tradetime zeit uhrzeit heure hora czas godzina время час 时间 時刻")
# A change in one of these columns means that the rows are not all quotes of the same thing.
IDENTITY = _vocabulary("ticker symbol secid isin currency nominal тикер валюта номинал")
TOTAL = _vocabulary("total totals sum average mean summe gesamt razem итого всего среднее")

_ADJUSTED = _vocabulary(
    "adj adjusted adjclose ajustado ajusté bereinigt скорр скорректированная скорректированное"
)
_CLOSE = _vocabulary(
    "close closing schluss schlusskurs clôture cierre fechamento chiusura zamknięcie zamknięcia "
    "slot slotkoers kapanış закрытие закрытия закр закриття 收盘 收盘价 收盤價 終値 종가"
)
_PRICE = _vocabulary(
    "price prices last px settle settlement nav kurs curs preis zuletzt letzter cours prix "
    "dernier precio preço prezzo último cena ostatnio koers fiyat цена курс посл последняя ціна"
)
_FILLER = _vocabulary("de di and split dividend daily usd eur gbp jpy rub руб")
_HIGH = _vocabulary("high max hoch haut máximo máxima massimo najwyższy макс максимум")
_LOW = _vocabulary("low min tief bas mínimo mínima minimo najniższy мин минимум")
_OPEN = _vocabulary(
    "open opening eröffnung ouverture apertura abertura otwarcie откр открытие открытия"
)
_OTHER = _vocabulary(
    "volume vol volumen wolumen turnover umsatz объём оборот change chg изм изменение % prev "
    "previous dividends splits openint nominal номинал per id"
)
PRICE_WORDS = _ADJUSTED | _CLOSE | _PRICE
KNOWN = DATE | TIME | IDENTITY | PRICE_WORDS | _HIGH | _LOW | _OPEN | _OTHER


def _split(name: str) -> list[str]:
    return re.findall(r"[^\W_]+|%", _fold(name))


def words(name: str) -> frozenset[str]:
    """Split a name into words without case or accents."""
    return frozenset(_split(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def same_name(a: str, b: str) -> bool:
    """Compare names but for case, accents and punctuation."""
    return _split(a) == _split(b)


def likeliest_prices(names: dict[int, str]) -> list[int]:
    """Narrow named columns down to those with the best claim to be the price."""
    parts = {at: words(re.sub(r"(?<=.)[(\[].*[)\]]", "", name)) for at, name in names.items()}
    # Alone, LOW or OPEN may be a ticker.
    has_bars = all(any(part & side for part in parts.values()) for side in (_HIGH, _LOW))
    other = _OTHER | _HIGH | _LOW | _OPEN if has_bars else _OTHER
    left = [at for at, part in parts.items() if not part & other]

    kinds = (_ADJUSTED, _CLOSE, _PRICE)
    ranks = {at: next((i for i, kind in enumerate(kinds) if parts[at] & kind), None) for at in left}
    subjects = {at: parts[at].difference(*kinds, _FILLER) for at in left}
    # "Close" beats any unknown name. "Gold close" beats only other names about gold.
    rivals = [at for at in left if ranks[at] is not None and not subjects[at]]
    if not rivals and len(set(subjects.values())) == 1:
        rivals = [at for at in left if ranks[at] is not None]
    if not rivals:
        # Beside a high and a low, an unknown name is as likely the volume as the close.
        return [] if has_bars and len(left) == 1 else left
    best = min(ranks[at] or 0 for at in rivals)
    return [at for at in rivals if ranks[at] == best]
