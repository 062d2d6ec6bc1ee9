"""What the headings and the row labels of a file of positions mean."""

import re

from skfuzzyvol.prices.tables.names import essence, words


def _terms(text: str) -> frozenset[str]:
    return frozenset(essence(text).split())


CURRENCIES = frozenset(
    _terms(
        "usd eur gbp chf cad aud nzd sgd jpy cny cnh hkd twd krw inr idr myr thb php vnd sek nok "
        "dkk isk pln czk huf ron bgn rub uah kzt try ils aed sar qar kwd egp zar ngn brl mxn ars "
        "clp cop pen"
    )
)
SYMBOLS = {"US$": "USD", "$": "USD", "€": "EUR", "£": "GBP", "₹": "INR", "₽": "RUB", "₩": "KRW"}
# Exchanges that quote in hundredths of their currency.
CENTS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS"}

# Best first: prices are usually filed under a ticker.
_NAMES = (
    _terms("ticker tickers symbol symbols symbole símbolo simbolo ric tic тикер 代码 コード"),
    _terms("instrument code secid contract инструмент 銘柄"),
    _terms("name security asset stock holding holdings investment product fund position nom"),
    _terms("wertpapier bezeichnung titre nombre titolo название наименование бумага 名称 銘柄名"),
    _terms("isin wkn cusip sedol id description"),
)
_NOT_A_NAME = _terms(
    "account class type category sector currency country exchange portfolio underlying value "
    "weight size side date broker client"
)
_QUANTITY = _terms(
    "quantity qty shares units contracts position pos holding holdings stück stückzahl anzahl "
    "menge bestand quantité cantidad quantidade quantità aantal antal ilość количество кол "
    "数量 保有数量 株数"
)
_VALUE = _terms(
    "value val mv marketvalue mktval notional exposure worth valuation wert kurswert marktwert "
    "valeur valorisation valor valore controvalore waarde värde wartość стоимость 市值 評価額"
)
_WEIGHT = _terms("weight weights weighting wt allocation gewicht gewichtung anteil poids peso вес")
_PERCENT = _terms("% percent percentage pct")
_WHOLE = _terms("account acct portfolio assets nav total fund holdings доля")
_MULTIPLIER = _terms("multiplier mult multiplikator multiplicateur множитель")
_CURRENCY = _terms(
    "currency ccy curr cur crncy währung devise moneda moeda valuta валюта 通貨 币种"
)
_SIDE = ("side", "direction", "long short", "l s", "buy sell", "b s", "position type", "type")
# These make another figure of a quantity, a value or a weight.
_OTHER = _terms(
    "cost book change chg gain loss pnl pl p profit prev previous prior purchase par face date "
    "unrealized unrealised realized realised per price average avg day today available pledged "
    "outstanding benchmark active target accrued income yield return risk einstand kauf id"
)

TOTAL = _terms(
    "total totals subtotal sum summe gesamt gesamtwert totale totaal итого всего 合計 合计"
)
_TOTAL_FILLER = _terms("grand sub account portfolio net gross value market positions all of")
_CASH = _terms("cash liquidity liquidität bargeld barbestand liquidités efectivo деньги 現金 现金")
_CASH_FILLER = _terms(
    "and in investments equivalents equivalent balance money market fund sweep settled free "
    "account total position at bank us dollar dollars euro"
)
_CASH_PHRASES = re.compile(r"\b(money market|pending activity|денежные средства)\b")
SIDES = dict.fromkeys(["long", "l", "buy", "b", "bought"], 1) | dict.fromkeys(
    ["short", "s", "sell", "sold", "sell short", "short sell"], -1
)


def name_rank(heading: str) -> int | None:
    """Return how well a heading names the instruments, 0 being best, or None if it does not."""
    said = words(heading)
    ranks = (rank for rank, terms in enumerate(_NAMES) if said & terms)
    return None if said & _NOT_A_NAME else next(ranks, None)


def role(heading: str) -> str | None:
    """Return which column of `read_positions` a heading stands for, or "side"."""
    said, phrase = words(heading), essence(heading)
    if said & _MULTIPLIER or phrase in ("contract size", "point value"):
        return "multiplier"
    if phrase in _SIDE:
        return "side"
    if said & _OTHER:
        return None
    if said & _WEIGHT or (said & _PERCENT and (said & (_WHOLE | _VALUE) or said <= _PERCENT)):
        return "weight"
    if said & _PERCENT:
        return None
    if said & _VALUE or (said & (_QUANTITY | {"amount"}) and currency_in(heading)):
        return "value"
    if said & _CURRENCY:
        return None if said & {"base", "account", "rate", "reporting"} else "currency"
    return "quantity" if said & _QUANTITY else None


def says_percent(heading: str) -> bool:
    """Tell whether a heading says that its numbers are percentages."""
    return bool(words(heading) & _PERCENT)


def currency_in(text: str) -> str | None:
    """Return the one currency that a heading or a label names, by its code or its symbol."""
    codes = {word.upper() for word in words(text) & CURRENCIES}
    if not codes and not re.search(r"(?<!US)(?<=[A-Z])\$", text):
        codes = {code for symbol, code in SYMBOLS.items() if symbol in text}
    return codes.pop() if len(codes) == 1 else None


def is_cash(label: str) -> bool:
    """Tell a label such as "Cash & Cash Investments" or "EUR"."""
    said = words(label)
    if said & _CASH:
        return said <= _CASH | _CASH_FILLER | CURRENCIES
    return essence(label) in CURRENCIES or bool(_CASH_PHRASES.search(essence(label)))


def is_plain_total(label: str) -> bool:
    """Tell a label such as "Account total", which names nothing else."""
    said = words(label)
    return bool(said & TOTAL) and said <= TOTAL | _TOTAL_FILLER | CURRENCIES
