"""Lists as CSV that a spreadsheet opens rightly."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import islice
from typing import Any

from fastapi import Request
from fastapi.responses import StreamingResponse

ALSO_CSV: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "A page; or for `Accept: text/csv`, the whole list.",
        "content": {"application/json": {}, "text/csv": {"schema": {"type": "string"}}},
    }
}
BY_ACCEPT = {"Vary": "Accept"}


def wants_csv(request: Request) -> bool:
    quality = {}
    for choice in ",".join(request.headers.getlist("accept")).lower().split(","):
        weight = re.search(r";\s*q=([01](\.\d{0,3})?)", choice)
        quality[choice.partition(";")[0].strip()] = float(weight[1]) if weight else 1.0
    return quality.get("text/csv", 0) > quality.get("application/json", 0)


def csv_response(name: str, columns: Sequence[str], items: Iterable[Mapping[str, Any]]) -> StreamingResponse:
    """`name` must hold no user's text."""
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"', **BY_ACCEPT}
    return StreamingResponse(csv_chunks(columns, iter(items)), media_type="text/csv", headers=headers)


def csv_chunks(columns: Sequence[str], items: Iterator[Mapping[str, Any]]) -> Iterator[str]:
    yield f"\ufeff{','.join(columns)}\r\n"  # without the mark, Excel assumes a code page
    while batch := list(islice(items, 1000)):
        text = io.StringIO()
        csv.writer(text).writerows([_cell(item.get(column)) for column in columns] for item in batch)
        yield text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, Decimal):
        return f"{value:f}"
    if not isinstance(value, str):
        return value
    # Where Excel splits at semicolons or tabs, a formula can also begin after one.
    value = re.sub(r"(?<=[;\t\r\n])(?=[\s\"]*[-=+@])", "'", value)
    is_formula = unicodedata.normalize("NFKC", value).lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula or value.startswith(("\t", "\r")) else value
