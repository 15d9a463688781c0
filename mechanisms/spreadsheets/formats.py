"""The currency or per cent sign that a workbook shows beside a number, but keeps in the cell's format."""

import io
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from xml.parsers import expat

from mechanisms.spreadsheets.cells import currency_key, is_currency

_BUILT_IN = {**dict.fromkeys(("5", "6", "7", "8", "42", "44"), "$"), "9": "%", "10": "%"}
_BY_LOCALE = {  # where several currencies share a sign
    **{"1009": "CAD", "C0C": "CAD", "C09": "AUD", "1409": "NZD", "4809": "SGD", "1004": "SGD", "80A": "MXN"},
    **{"2C0A": "ARS", "340A": "CLP", "240A": "COP", "804": "CNY", "414": "NOK", "41D": "SEK", "406": "DKK"},
    **{"EN-CA": "CAD", "EN-AU": "AUD", "EN-NZ": "NZD", "ES-MX": "MXN", "ZH-CN": "CNY", "SV-SE": "SEK"},
}
_SIGNS = re.compile(r'\[\$([^\]-]+)-?([^\]]*)\]|\[[^\]]*\]|"([^"]*)"|\\(.)|[_*].|([^\x00-\x7f]|[$%])')


@cache
def _number_type(unit: str) -> type[float]:
    return type("InUnit", (float,), {"unit": unit})


def in_unit(number: float, unit: str) -> float:
    """A float that knows its unit. A percentage is as shown: 5.9, not 0.059."""
    return _number_type(unit)(float(f"{number * 100:.15g}") if unit == "%" else number)


def _unit_of(code: str) -> str:
    for declared, locale, text, escaped, bare in _SIGNS.findall(code):
        if bare == "%":
            return "%"
        if declared in ("$", "¥", "￥", "kr", "kr.") and (own := _BY_LOCALE.get(locale.upper().lstrip("0"))):
            return own
        if declared or (text or escaped).strip() == "R" or is_currency(text or escaped or bare):
            return currency_key((declared or text or escaped or bare).strip()[:8])
    return ""


class Formats:
    """The archive has been measured."""

    def __init__(self, data: bytes, column_number: Callable[[str], int]) -> None:
        self._archive, self._column_number = zipfile.ZipFile(io.BytesIO(data)), column_number
        self._units: list[str] = []  # by style
        codes, within = dict(_BUILT_IN), ""

        def read_style(tag: str, attributes: dict[str, str]) -> None:
            nonlocal within
            if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
                within = tag
            elif tag == "numFmt" and within == "numFmts":
                codes[attributes["numFmtId"]] = _unit_of(attributes["formatCode"][:255])
            elif tag == "xf" and within == "cellXfs":
                self._units.append(codes.get(attributes.get("numFmtId", ""), ""))

        self._parse("xl/styles.xml", read_style)

    def units(self, sheet: str) -> dict[int, dict[int, str]]:
        """By row and column, counted from 1. With one currency alone there is nothing to tell apart."""
        found: defaultdict[int, dict[int, str]] = defaultdict(dict)
        if len(set(self._units) - {""}) < 2 and "%" not in self._units:
            return found
        row = column = 0

        def read_cell(tag: str, attributes: dict[str, str]) -> None:
            nonlocal row, column
            if tag == "row":
                row, column = int(attributes.get("r", row + 1)), 0
            elif tag == "c":
                letters = attributes.get("r", "").rstrip("0123456789")
                column = self._column_number(letters) if letters else column + 1
                if 0 <= (style := int(attributes.get("s", 0))) < len(self._units) and self._units[style]:
                    found[row][column] = self._units[style]

        self._parse(self._part_of(sheet), read_cell)
        return found

    def _part_of(self, sheet: str) -> str:
        links: list[dict[str, str]] = []
        for part in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels"):
            self._parse(
                part,
                lambda tag, attributes: (
                    links.append(attributes) if tag in ("sheet", "Relationship") else None
                ),
            )
        ids = [
            value
            for each in links
            if each.get("name") == sheet
            for key, value in each.items()
            if key.endswith(":id")
        ]
        targets = [each["Target"] for each in links if each.get("Id") in ids]
        return posixpath.normpath(posixpath.join("/xl", targets[0])).lstrip("/")

    def _parse(self, part: str, enter: Callable[[str, dict[str, str]], None]) -> None:
        if part in self._archive.namelist():
            parser = expat.ParserCreate()
            parser.StartElementHandler = lambda tag, attributes: enter(tag.rpartition(":")[2], attributes)
            with self._archive.open(part) as stream:
                parser.ParseFile(stream)
