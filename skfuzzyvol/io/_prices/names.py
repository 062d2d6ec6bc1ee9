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
    "date dates datetime timestamp tradedate day data datum dato fecha tarih tanggal päivämäärä "
    "дата 日期 日付 날짜 일자"
)
TIME = _vocabulary("time tradetime zeit uhrzeit heure hora czas godzina время час 时间 時刻")
# A change in one of these columns means that the rows are not all quotes of the same thing.
IDENTITY = _vocabulary("ticker symbol secid isin currency nominal тикер валюта номинал")
TOTAL = _vocabulary("total totals sum average mean summe gesamt razem итого всего среднее")
_DATE_PARTS = (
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
        r"(?:bereinigt|aangepast|justerad|skorygowan|düzeltilmi|скорректирован)\w*)\b|"
        r"調整後|调整后|(?<![不未])[前后後]?(?:复权|復權)|수정"
    )
)
_NEGATION = _vocabulary("not non no nicht не")
_PREVIOUS = _vocabulary("prev previous prior vortag veille anterior пред")
_CHANGE = _vocabulary("change chg изм изменение")
_CLOSE = _vocabulary(
    "close closing schluss schlusskurs clôture cierre fechamento chiusura zamknięcie zamknięcia "
    "slot slotkoers kapanış закрытие закрытия закр закриття 收盘 收盘价 收盤價 終値 종가 "
    "stängningskurs slutkurs sluttkurs lukkekurs päätöskurssi záró penutupan"
)
_PRICE = _vocabulary(
    "price prices last px settle settlement nav kurs curs preis zuletzt letzter cours prix "
    "dernier precio preço prezzo último cena ostatnio koers fiyat цена курс посл последняя ціна "
    "latest şimdi terakhir"
)
_FILLER = _vocabulary("de di and per share split dividend daily usd eur gbp jpy rub руб")
_HIGH = _vocabulary("high max hoch haut máximo máxima massimo najwyższy макс максимум")
_LOW = _vocabulary("low min tief bas mínimo mínima minimo najniższy мин минимум")
_OPEN = _vocabulary(
    "open opening eröffnung ouverture apertura abertura otwarcie откр открытие открытия"
)
_OTHER = (_PREVIOUS | _CHANGE).union(
    _vocabulary("volume vol volumen wolumen turnover umsatz объём оборот %"),
    _vocabulary("dividends splits openint nominal номинал id"),
)
# What makes another thing of a close, also from a bracket or from the header row above.
QUALIFIERS = _ADJUSTED | _PREVIOUS | _CHANGE | {"%"}
EXTREMES = _HIGH | _LOW
PRICE_WORDS = _ADJUSTED | _CLOSE | _PRICE
KNOWN = DATE | TIME | IDENTITY | PRICE_WORDS | _HIGH | _LOW | _OPEN | _OTHER


def _split(name: str) -> list[str]:
    return re.findall(r"[^\W_]+|%", _fold(name))


def words(name: str) -> frozenset[str]:
    """Split a name into words without case or accents."""
    text = _fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    found = frozenset(_split(_ADJUSTED_FORMS.sub(" adj ", text)))
    return found - _ADJUSTED if found & _NEGATION else found


def same_name(a: str, b: str) -> bool:
    """Compare names but for case, accents and punctuation."""
    return _split(a) == _split(b)


def date_parts(names: dict[int, str]) -> list[int]:
    """Return the columns of the year, the month and the day, or none unless each has one."""
    found = [[at for at in names if " ".join(_split(names[at])) in part] for part in _DATE_PARTS]
    return [each[0] for each in found] if all(len(each) == 1 for each in found) else []


def likeliest_prices(names: dict[int, str]) -> list[int]:
    """Narrow named columns down to those with the best claim to be the price."""
    parts = {
        at: words(re.sub(r"(?<=.)[(\[].*[)\]]", "", name)) | (words(name) & QUALIFIERS)
        for at, name in names.items()
    }
    # Alone, LOW or OPEN may be a ticker.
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
