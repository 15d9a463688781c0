"""The state of one sale, as the engine sees it."""

from typing import Protocol

from mechanisms.sales.progress import Progress
from mechanisms.sales.records import OfferRecord, SaleRecord


class Archive(Protocol):
    """Where a host keeps a sale: the library in memory, and the service in its database."""

    def load(self) -> Progress: ...

    def offer(self, step: int) -> OfferRecord: ...

    def offer_to(self, buyer: str) -> OfferRecord | None:
        """The latest, apart from orders."""


class Sale:
    """Commands change it in place, since a copy at each step would cost as much as the sale is large."""

    def __init__(self, record: SaleRecord, archive: Archive, loaded: Progress | None = None) -> None:
        self.record, self.archive, self.loaded = record, archive, loaded
        self.changed: dict[int, OfferRecord] = {}
        """By step, the offers that the archive has yet to take."""

    @property
    def progress(self) -> Progress:
        """Loaded on first use, so that an ended sale can answer a repeat without its mechanism."""
        if self.loaded is None:
            self.loaded = self.archive.load()
        return self.loaded

    def offer(self, step: int) -> OfferRecord:
        return self.changed.get(step) or self.archive.offer(step)

    def offer_to(self, buyer: str) -> OfferRecord | None:
        unstored = (
            offer for offer in reversed(self.changed.values()) if offer.buyer == buyer and not offer.is_order
        )
        return next(unstored, None) or self.archive.offer_to(buyer)
