"""A web shop with many products, whose stock a store sells too. Standard library only.

    python examples/shared_shop.py --url http://127.0.0.1:8000

It keeps no ledger. Each product is one session, found by its metadata, and the service decides every sale.
The shoppers are made up.
"""

import argparse
import json
import random
import uuid
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

PRODUCTS, STOCK, SHOPPERS = 12, 30, 50
SIZES = {"one": 1, "pair": 2}


class Shop:
    def __init__(self, url: str, season: str) -> None:
        self._url, self._season = url, season

    def call(self, path: str, body: object = None) -> Any:
        """None for a 409, which here means that the stock is gone. With its key, a POST is safe to repeat."""
        headers = {"Content-Type": "application/json", "Idempotency-Key": str(uuid.uuid4())}
        request = Request(
            f"{self._url}/v1{path}", None if body is None else json.dumps(body).encode(), headers
        )
        try:
            with urlopen(request) as reply:
                return json.load(reply)
        except HTTPError as error:
            if error.code != 409:
                raise
            return None

    def open(self) -> None:
        """The products are alike, so they share one design. Each has its own session, and so stock."""
        demand = {"type": "lognormal", "mu": 3.7, "sigma": 0.4}
        problem = {
            "order": "arrival",
            "hold": False,
            "prices": {"step": 1},
            "agents": [
                {"id": name, "quantity": size, "arrivals": SHOPPERS / 2, "distribution": demand}
                for name, size in SIZES.items()
            ],
            "constraints": [{"type": "uniform", "capacity": STOCK, "name": "shelf"}],
        }
        mechanism = self.call("/mechanisms", problem)
        for product in range(PRODUCTS):
            metadata = {"season": self._season, "product": str(product)}
            self.call(f"/mechanisms/{mechanism['id']}/sessions", {"metadata": metadata, "offer_seconds": 900})

    def sale_of(self, product: int) -> str:
        query = urlencode({"metadata.season": self._season, "metadata.product": product})
        return f"/sessions/{self.call(f'/sessions?{query}')['data'][0]['id']}"

    def on_the_web(self, product: int, buyer: str, size: str, value: float, elapsed: float) -> None:
        """The page shows a price without making an offer. Only the checkout asks for a quote."""
        sale = self.sale_of(product)
        shown = {
            each["agent"]: each["price"] for each in self.call(f"{sale}/prices?elapsed={elapsed}")["data"]
        }
        if shown[size] is None:
            return
        asked = {"agent": size, "buyer": buyer, "again": True, "elapsed": elapsed}
        if offer := self.call(f"{sale}/quotes", asked)["offer"]:
            outcome = "accepted" if offer["price"] <= value else "rejected"
            self.call(f"{sale}/responses", {"step": offer["step"], "outcome": outcome})

    def by_phone(self, product: int, price: float) -> None:
        self.call(f"{self.sale_of(product)}/orders", {"agent": "one", "price": price})

    def in_the_store(self, product: int) -> None:
        """The till hands the item over only if this succeeds."""
        self.call(f"{self.sale_of(product)}/adjustments", {"stock": "shelf", "change": -1})

    def report(self, product: int) -> str:
        sale = self.sale_of(product)
        sold = [
            each for each in self.call(f"{sale}/offers?limit=1000")["data"] if each["outcome"] == "accepted"
        ]
        web, phone = (
            sum(each["quantity"] for each in sold if ("order" in each) == it) for it in (False, True)
        )
        (shelf,) = self.call(f"{sale}/stock")["data"]
        store = STOCK - shelf["capacity"]
        return f"Product {product}: web {web}, phone {phone}, store {store}, left {shelf['left']}"


def trade(shop: Shop, is_web: bool, chance: random.Random) -> None:
    for turn in range(SHOPPERS):
        for product in range(PRODUCTS):
            if is_web:
                buyer, size = f"shopper {chance.randrange(40)}", chance.choice(list(SIZES))
                shop.on_the_web(product, buyer, size, chance.lognormvariate(3.7, 0.4), turn / SHOPPERS)
            elif chance.random() < 0.1:
                shop.in_the_store(product)
            elif chance.random() < 0.03:
                shop.by_phone(product, 45)


def main() -> None:
    parser = argparse.ArgumentParser(description="Sell one stock through two channels at once.")
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    parser.add_argument("--seed", type=int)
    arguments = parser.parse_args()
    shop = Shop(arguments.url, season=uuid.uuid4().hex)
    shop.open()
    with ThreadPoolExecutor(2) as channels:
        list(channels.map(lambda is_web: trade(shop, is_web, random.Random(arguments.seed)), (True, False)))
    for product in range(PRODUCTS):
        print(shop.report(product))


if __name__ == "__main__":
    main()
