"""What the name of a column says about its content."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

from skfuzzyvol.prices.fields import IMPLIED

# The words below as they are spelled, where that is not ASCII. They tell code pages apart.
FOREIGN_SPELLINGS: set[str] = set()


def _fold(text: str) -> str:
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _vocabulary(text: str) -> frozenset[str]:
    FOREIGN_SPELLINGS.update(word for word in text.split() if not word.isascii())
    return frozenset(_fold(text).split())


DATE = _vocabulary(
    "date dates datetime timestamp tradedate day data datum dato fecha tarih tanggal päivämäärä "
    "дата 日期 日付 날짜 일자"
)
TIME = _vocabulary("time tradetime zeit uhrzeit heure hora czas godzina время час 时间 時刻")
TICKER = _vocabulary(
    "ticker tickers symbol symbols tic secid isin cusip sedol ric permno gvkey instrument "
    "тикер 代码"
)
# A change in one of these columns means that the rows are not all quotes of the same thing.
UNIT = _vocabulary("currency nominal валюта номинал")
TOTAL = _vocabulary(
    "total totals sum average avg mean median min max minimum maximum highest lowest count rows "
    "std summe gesamt razem итого всего среднее"
)
DATE_PARTS = (
    _vocabulary("year yyyy jahr année año ano anno rok год 年"),
    _vocabulary("month mm monat mois mes mese miesiąc месяц 月"),
    _vocabulary("day dd tag jour día giorno dzień день 日"),
)

_ADJUSTED = _vocabulary("adj adjusted скорр")
# The word is inflected, or joined to the one that it qualifies. `words` makes it "adj".
_ADJUSTED_FORMS = re.compile(
    _fold(
        r"\badj(?:usted)?(?=close|price)|(?:(?<=close)|(?<=price))adj(?:usted)?\b|"
        r"\b(?:ajus|ajusté|ajustée|ajustad[oa]|aggiustat[oa]|rettificat[oa]|"
        r"(?:bereinigt|angepasst|aangepast|gecorrigeerd|juster(?:ad|et|t)|skorygowan|düzeltilmi|"
        r"скорректирован|скоригован|oikaist|korjatt|korrigált|módosított|kiigazított|"
        r"disesuaikan|penyesuaian)\w*|just|ber(?=\.))\b|"
        r"(?<![不未])(?:[經经]?(?:調整|调整|修正)(?:済み?|[後后値])?|[前后後]?(?:复权|復權)|還原|还原)|"
        r"수정|조정"
    )
)
_NEGATION = _vocabulary("not non no nicht не")
_PREVIOUS = _vocabulary("prev previous prior vortag veille anterior пред")
_CHANGE = _vocabulary("change chg изм изменение")
_CLOSE = _vocabulary(
    "close closing schluss schlusskurs clôture cierre fechamento chiusura zamknięcie zamknięcia "
    "收市 收市价 收市價 收盤 slotprijs stängning záróár "
    "slot slotkoers kapanış закрытие закрытия закр закриття 收盘 收盘价 收盤價 終値 종가 "
    "stängningskurs slutkurs sluttkurs lukkekurs päätöskurssi záró penutupan"
)
_PRICE = _vocabulary(
    "price prices last px settle settlement nav kurs curs preis zuletzt letzter cours prix "
    "dernier precio preço prezzo último cena ostatnio koers fiyat цена курс посл последняя ціна "
    "latest şimdi terakhir"
)
_FILLER = _vocabulary("de di and per share split dividend daily usd eur gbp jpy rub руб")
_HIGH = _vocabulary(
    "high max hoch haut máximo máxima massimo najwyższy макс максимум highest hoog högsta yüksek "
    "最高 最高价 最高價 高値 고가"
)
_LOW = _vocabulary(
    "low min tief bas mínimo mínima minimo najniższy мин минимум lowest laag lägsta düşük "
    "最低 最低价 最低價 安値 저가"
)
_OPEN = _vocabulary(
    "open opening eröffnung ouverture apertura abertura otwarcie откр открытие открытия erster "
    "eröffnungskurs ouv öppning açılış 开盘 开盘价 開盤價 始値 시가"
)
SIDES = {"open": _OPEN, "high": _HIGH, "low": _LOW}
_VOLUME = _vocabulary(
    "volume vol volumen volumi wolumen volym volum volyymi hacim объём обсяг 成交量 出来高 거래량"
)
_IMPLIED = _vocabulary("implied impl iv ivol impliedvol")
# Cboe's indices and their peers abroad, with any tenor, as in VIX3M or IV30.
_LIKE_IMPLIED = re.compile(
    r"(?:a?iv|vix|vx[a-z]{1,3}|ovx|gvz|rvx|vstoxx|v2tx|vdax|vhsi)(?:\d+[dm]?)?"
)
# What the fields are called by vendors whose names are no words. The first marks the vendor.
_VENDORS = (
    {
        "TRDPRC_1": "close",
        "HIGH_1": "high",
        "LOW_1": "low",
        "OPEN_PRC": "open",
        "ACVOL_UNS": "volume",
    },
    {"MID_PRICE": "close", "MID_HIGH": "high", "MID_LOW": "low", "MID_OPEN": "open"},
    {"c": "close", "h": "high", "l": "low", "o": "open", "v": "volume"},
)
VENDOR_DATES = ("t", "window_start")
_OTHER = (_PREVIOUS | _CHANGE | _VOLUME | _IMPLIED - {"iv"}).union(
    _vocabulary("turnover umsatz оборот unused %"),
    _vocabulary("dividends splits openint nominal номинал id permno permco gvkey"),
)
# What makes another thing of a close, also from a bracket or from the header row above.
QUALIFIERS = _ADJUSTED | _PREVIOUS | _CHANGE | {"%"}
PRICE_WORDS = _ADJUSTED | _CLOSE | _PRICE
KNOWN = DATE | TIME | TICKER | UNIT | PRICE_WORDS | _HIGH | _LOW | _OPEN | _OTHER
_FIELD_WORDS = PRICE_WORDS.union(*SIDES.values(), _FILLER, _VOLUME, {"day", "plus", "en"})
_ASIDE = re.compile(r"(?<=.)[(\[].*[)\]]|^\d\. ")  # as in "Close (USD)" and "4. close"
_SHIELD = "ǃ"  # A letter that no name has.
TICKER_LIKE = re.compile(r"\^?[A-Z\d]{1,6}(?:[-.=/][A-Z]{1,4})?")


@lru_cache(maxsize=2**16)
def words(name: str) -> frozenset[str]:
    """Split a name into words without case or accents."""
    text = _fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    found = frozenset(essence(_ADJUSTED_FORMS.sub(" adj ", text)).split())
    return found - _ADJUSTED if found & _NEGATION else found


@lru_cache(maxsize=2**16)
def essence(name: str) -> str:
    """Return a name but for case, accents and punctuation."""
    return " ".join(re.findall(r"[^\W_]+|%", _fold(name)))


def match(wanted: str, names: list[str]) -> str | None:
    """Return the one name that the caller can mean, if any."""
    alike = [name for name in names if name and essence(name) == essence(wanted)]
    return wanted if wanted in names else alike[0] if len(alike) == 1 else None


def listing(names: list[str], show: Callable[[str], str] = repr) -> str:
    """Quote the first of some names for a message."""
    return ", ".join(map(show, names[:30])) + f" and {len(names) - 30} more" * (len(names) > 30)


def identifier(name: str) -> str:
    """Spell a name as the fields are spelled: "market_implied" of "Market Implied"."""
    return essence(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).replace(" ", "_")


def in_plain_words(names: dict[int, str]) -> dict[int, str]:
    """Translate the field names of LSEG and Polygon. Their further fields are no prices."""
    # In capitals, C, H and L are tickers.
    spelled = {at: name.upper() if len(name) > 1 else name for at, name in names.items()}
    for vendor in _VENDORS:
        needed = list(vendor)[: 1 if "TRDPRC_1" in vendor else 3]
        if set(spelled.values()).issuperset(needed):
            return {
                at: vendor.get(spelled[at], name if input_named(name) else "unused")
                for at, name in names.items()
            }
    return names


def input_named(name: str) -> str | None:
    """Return the optional input that a column is named as, if any."""
    if "implied" in words(name) and (field := identifier(name)) in IMPLIED:
        return field
    if words(name).isdisjoint(_VOLUME):
        return None
    own = words(re.sub(r"^\d\. ", "", name)) - words(subject(name)) - _ADJUSTED - {"px"}
    is_volatility = words(name) & (_IMPLIED | {"hist", "historical", "realized", "realised"})
    return "volume" if own and own <= _VOLUME and not is_volatility else None


def warn_of_inputs(headings: list[str], say: Callable[[str], None]) -> None:
    """Report columns that look like an implied volatility, but are not named as one."""
    if alike := [name for name in headings if looks_implied(name)]:
        say(
            f"Column {listing(alike)} looks like an implied volatility, but is not used. Name it "
            "'implied' if it is the instrument's own, or 'market_implied' if it is the market's."
        )


@lru_cache(maxsize=2**16)
def looks_implied(name: str) -> bool:
    """Tell whether a name suggests an implied volatility without being that of an input."""
    parts = words(name)
    return not input_named(name) and bool(
        parts & _IMPLIED or any(map(_LIKE_IMPLIED.fullmatch, parts))
    )


def is_close(name: str) -> bool:
    """Tell whether a name says that it is a close, in any language."""
    return bool(words(name) & _CLOSE) or name.upper() == "TRDPRC_1"


def are_instruments(names: list[str]) -> bool:
    """Tell whether each of some columns is plainly an instrument, and none a field or a counter."""
    fields = in_plain_words(dict(enumerate(names))).values()
    known = [name for name in fields if words(name) & (KNOWN | {"unnamed", "index"}) or not name]
    return all(map(may_be_ticker, known)) and not any("high" in words(name) for name in known)


def may_be_ticker(name: str) -> bool:
    """Tell a name such as NAV, PX or VOL, which is a field in one table and a ticker in another."""
    return bool(TICKER_LIKE.fullmatch(name.swapcase() if name.islower() else name)) and not words(
        name
    ) & (_CLOSE | {"price"})


def shield_tickers(names: dict[int, str]) -> dict[int, str]:
    """Make another word of the ticker LOW or OPEN, given a name such as "LOW.Close"."""
    for name in [name for name in names.values() if words(name) & _CLOSE and not name.isupper()]:
        for ticker in re.findall(r"(?<![A-Z])(?:LOW|OPEN|MAX|MIN|VOL)(?![A-Z])", name):
            names = {at: each.replace(ticker, ticker + _SHIELD, 1) for at, each in names.items()}
    return names


def subject(name: str) -> str:
    """Return what a name is about: "AAPL" of "AAPL.Close", and nothing of "2. Adj High (USD)"."""
    if name.isalnum() and words(name).isdisjoint(_FIELD_WORDS):
        return name.replace(_SHIELD, "")
    parts = re.split(r"([\W_]+)", re.sub(r"^\d[ab]?\. ", "", name))
    kept = "".join(part for part in parts if not words(part) or words(part) - _FIELD_WORDS)
    return kept.replace(_SHIELD, "").strip(" ._-/:*,'()[]<>")


def is_adjusted(name: str) -> bool:
    """Tell whether a name says that its prices are adjusted."""
    return bool(words(name) & _ADJUSTED)


def may_be_factor(name: str) -> bool:
    """Tell a name such as "Split Adj", which does not say that it is a price."""
    return is_adjusted(name) and not words(name) & (_CLOSE | _PRICE)


def likeliest_prices(names: dict[int, str]) -> list[int]:
    """Narrow named columns down to those with the best claim to be the price."""
    parts = {
        at: words(_ASIDE.sub("", name)) | (words(name) & QUALIFIERS) for at, name in names.items()
    }
    # Among tickers, LOW, VOL and PX are tickers too, and among many so is NAV.
    known = [part & KNOWN for part in parts.values() if part & KNOWN]
    telling = _CLOSE | {"price", "last"} if len(names) > 12 else PRICE_WORDS - {"px"} | {"high"}
    are_tickers = len(names) > 2 * len(known) and not any(part & telling for part in known)
    if are_tickers and all(map(TICKER_LIKE.fullmatch, names.values())):
        return list(names)
    has_bars = all(any(part & side for part in parts.values()) for side in (_HIGH, _LOW))
    other = _OTHER | _HIGH | _LOW | _OPEN if has_bars else _OTHER
    # Alone, "per" is the period of the bars. In "NAV per share" it says nothing.
    left = [at for at, part in parts.items() if not part & other and part != {"per"}]

    kinds = (_ADJUSTED, _CLOSE, _PRICE)
    priced = [at for at in left if parts[at] & PRICE_WORDS]
    ranks = {at: min(i for i, kind in enumerate(kinds) if parts[at] & kind) for at in priced}
    subjects = {at: parts[at].difference(PRICE_WORDS, _FILLER) for at in left}
    # "Close" beats any unknown name. "Gold close" beats only other names about gold.
    rivals = [at for at in priced if not subjects[at]]
    if not rivals and len(set(subjects.values())) == 1:
        rivals = priced
    if not rivals:
        # Beside a high and a low, an unknown name is as likely the volume as the close.
        return [] if has_bars and len(left) == 1 else left
    best = min(ranks[at] for at in rivals)
    # An adjusted close with unknown words in its name may still be that of the plain close.
    doubts = [at for at in left if best and parts[at] & _ADJUSTED and parts[at] & _CLOSE]
    return sorted([at for at in rivals if ranks[at] == best] + doubts)
