"""`offerline design --prices`: the offers that a sale opens with, for a spreadsheet or a mailing."""

from pathlib import Path

from app.cli.terminal import CommandError, remark
from app.web.tables import csv_chunks
from mechanisms import Mechanism
from mechanisms.hosting import plan_of


def write_price_list(mechanism: Mechanism, target: Path) -> None:
    report = mechanism.report
    if report.kind != "pricing" or report.arrivals:
        raise CommandError("--prices: only a sale to customers who can be asked has a list of first prices")
    offers, instance = mechanism.session(seed=0).offers, plan_of(mechanism).instance
    columns = ["customer", "price", *["quantity"] * instance.has_parties]
    rows = (
        {"customer": name, "price": price, "quantity": instance.quantity_of(instance.index_of[name])}
        for _, name, price in offers
    )
    try:
        with target.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            file.writelines(csv_chunks(columns, rows))
    except OSError as error:
        raise CommandError(f"--prices {target}: cannot be written: {error.strerror}") from None
    remark(f"Wrote {len(offers):,} first {'offer' if len(offers) == 1 else 'offers'} to {target.name}.")
    if report.rounds != 1:
        remark(
            "offerline: warning: later prices depend on the answers to these. "
            "To price everyone at once, make it a sale of one round (`draft --rounds 1`)."
        )
