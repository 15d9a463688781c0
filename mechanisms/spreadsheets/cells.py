"""Amounts and answers, as people and spreadsheets write them."""

import re
from typing import NamedTuple

from mechanisms.spreadsheets.reading import Cell, text_of

_YES = (
    "yes y true t 1 1.0 1,0 1.00 1,00 accepted accept won closedwon paid purchased converted booked "
    "sold bought ja wahr oui vrai si sí sim verdadero vero"
)
_NO = (
    "no n false f 0 0.0 0,0 0.00 0,00 rejected reject refused declined noreply lost closedlost expired "
    "nein falsch non faux não falso"
)
ANSWERS = {**dict.fromkeys(_YES.split(), True), **dict.fromkeys(_NO.split(), False)}
UNDECIDED = frozenset({"pending", "open", "inprogress", "undecided", "withdrawn"})
_MISSING = frozenset(
    {
        "na",
        "n/a",
        "n.a.",
        "#n/a",
        "nan",
        "null",
        "(null)",
        "none",
        "nil",
        "\\n",
        "-",
        "--",
        "–",
        "—",
        ".",
        "?",
    }
)

_CODES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KES KRW MXN MYR "
    "NGN NOK NZD PEN PHP PKR PLN RON RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR"
)
_CURRENCY = (
    rf"[A-Z]{{0,2}}\$|[£¥₠-₿฿￥円元]|(?:kr|zł|kč|ft|fr|rs|lei|руб|euros?)\.?|{_CODES.replace(' ', '|')}"
)
_SAME_CURRENCY = {"EUR": "€", "EURO": "€", "EUROS": "€", "GBP": "£", "USD": "$", "US$": "$"}
_SAME_CURRENCY |= dict.fromkeys(("JPY", "円", "￥"), "¥")
# Beside a number these could be anything, but a column of them is one of currencies.
_OTHER_CODES = (
    "AFN ALL AMD AOA AZN BAM BDT BHD BOB BWP BYN CDF CRC DOP DZD ETB GEL GHS GTQ HNL HRK IQD IRR JMD JOD KHR "
    "KWD KZT LBP LKR MAD MDL MKD MMK MNT MUR MZN NIO NPR OMR PAB PYG QAR RMB RSD RWF TND TTD TZS UGX UYU UZS "
    "VES XAF XOF ZMW"
)
_CURRENCY_CELL = re.compile(
    rf"(?i:{_CURRENCY})|{_OTHER_CODES.replace(' ', '|')}|ドル|ユーロ|美元|欧元|人民币"
    r"|(?i:([\w.]+ ){0,2}(dollar|euro|pound|sterling|yen|yuan|"
    r"franc|peso|rupee|kron[ae]|r[o]?uble|dirham|dinar)s?)"
)
_AMOUNT = re.compile(
    rf"'?(?P<sign>[-−+(]?) ?(?P<before>{_CURRENCY})? ?(?P<inner>[-−(]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,'’ ]*\d)?)(?:[.,][-–]{0,2})?(?P<power>e[-+]?\d{1,3})?"
    rf" ?(?P<after>{_CURRENCY}|%)?(?P<close>[-)]?)",
    re.IGNORECASE,
)
_HALF_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # from East Asian keyboards
_TWO_WAYS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_HEDGED = re.compile(
    r"(?:(?:about|around|approx(?:\.|imately)?|roughly|circa|ca?\.|ca|maybe|perhaps|probably|say|"
    r"etwa|ungefähr|environ|unos|[~≈±]) ?){0,2}(.+?)"
    r"(?: ?(?:or so|or thereabouts|-?ish|approx\.?|roughly|maybe|\?))?",
    re.IGNORECASE,
)
_RANGE = re.compile(r"(.+?) ?(?:[-–]|to) ?(.+)", re.IGNORECASE)
_DIGITS = r"\d+(?:[.,'’]\d+| \d{3}(?!\d))*"
_AMOUNT_IN_TEXT = re.compile(
    rf"(?<![^\W\d_])(?:{_CURRENCY}) ?{_DIGITS}|{_DIGITS}(?: ?(?:{_CURRENCY}|%)(?![^\W_]))?", re.IGNORECASE
)
_MONTH = r"(?:jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE = re.compile(
    r"(?:(?:19|20)\d\d([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:19|20)?\d\d|"
    rf"\d\d?\.?[ -]{_MONTH}[ -]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})(?:[ T]\d\d?:.*)?",
    re.IGNORECASE,
)


def _spelling(mark: str, separator: str) -> re.Pattern[str]:
    # Groups of three, or the Indian 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}([{separator}'’ ])(?:(?:\d{{3}}\1)*|(?:\d\d\1)*)\d{{3}}"
    return re.compile(rf"(?:\d*|{grouped})(?:[{mark}]\d+)?")


_SPELLINGS = {"point": _spelling(".", ","), "comma": _spelling(",", ".")}
_TO_PYTHON = {"point": str.maketrans("", "", ",'’ "), "comma": str.maketrans(",", ".", ".'’ ")}


class Amount(NamedTuple):
    """What a cell is worth under each decimal mark; None where it cannot be read so."""

    point: float | None
    comma: float | None
    currency: str = ""
    """Or the per cent sign."""


def read_amount(cell: Cell) -> Amount | None:
    if not isinstance(cell, str):
        return Amount(cell, cell, getattr(cell, "unit", ""))
    if len(cell) < 100:  # the plain spellings, without the cost of the patterns
        if cell.isdecimal():
            return Amount(float(cell), float(cell))
        whole, _, fraction = cell.partition(".")
        if len(fraction) != 3 and whole.isdecimal() and fraction.isdecimal():
            return Amount(float(cell), None)
    text = _bare(cell)
    found = _AMOUNT.fullmatch(text) if len(text) < 100 else None
    if not found:
        return None
    digits, power = found["digits"], found["power"] or ""
    sign = "-" if found["sign"].strip("+") or found["inner"] or found["close"] else ""
    point, comma = (
        float(sign + digits.translate(_TO_PYTHON[mark]) + power) if spelling.fullmatch(digits) else None
        for mark, spelling in _SPELLINGS.items()
    )
    if power and _TWO_WAYS.fullmatch(digits):  # a number with an exponent is never grouped
        point, comma = (point, None) if "." in digits else (None, comma)
    if point is None and comma is None:
        return None
    return Amount(point, comma, currency_key(found["after"] or found["before"] or ""))


def without_hedge(cell: Cell) -> str:
    """`20` for `about 20`, `~20` and `20 or so`."""
    found = _HEDGED.fullmatch(text) if len(text := _bare(cell)) < 100 else None
    return found[1] if found else text


def middle_of_range(cell: Cell) -> float | None:
    """22.5 for `20-25`. The ends must be plain to read, and near enough to be one answer."""
    found = _RANGE.fullmatch(text) if len(text := without_hedge(cell)) < 100 else None
    ends = [read_amount(end) for end in found.groups()] if found else []
    readings = [{each.point, each.comma} - {None} for each in ends if each]
    if [len(each) for each in readings] != [1, 1]:
        return None
    low, high = (each.pop() or 0.0 for each in readings)
    return (low + high) / 2 if 0 < low < high <= 2 * low else None


def amounts_in(text: str) -> list[str]:
    """The amounts within a sentence, each with its currency if it has one."""
    found = _AMOUNT_IN_TEXT.findall(_bare(text[:1000]))
    return [each for each in found if read_amount(each)]


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and len(cell) < 50 and _DATE.fullmatch(cell.strip()) is not None


def currency_key(text: str) -> str:
    return _SAME_CURRENCY.get(key := text.upper().rstrip("."), key)


def is_currency(cell: Cell) -> bool:
    return len(text := _bare(cell)) < 40 and _CURRENCY_CELL.fullmatch(text) is not None


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and len(cell) < 12 and cell.strip().casefold() in _MISSING


def is_number(cell: Cell) -> bool:
    return read_amount(cell) is not None


def word_of(cell: Cell) -> str:
    """The same for `Closed Won`, `closed_won` and `CLOSED-WON`."""
    return re.sub(r"(?<=\w)[\s_-]+(?=[^\W\d])", "", _bare(cell).casefold())


def _bare(cell: Cell) -> str:
    """Without the `="…"` that exports add to keep a spreadsheet from reformatting a cell."""
    text = text_of(cell)
    if not text.isascii():
        text = text.translate(_HALF_WIDTH)
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text
