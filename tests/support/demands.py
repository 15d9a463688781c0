"""Synthetic logs of offers, and the steps that the tests of stored demands share."""

from contextlib import closing

import numpy as np
from sqlalchemy import select

from app.storage.database import Database
from app.storage.database_url import database_url

OPTIONS = {"price": "rate", "accepted": "took", "features": ["risk", "age"]}


def offers_file(rows=300, seed=0):
    """High-risk customers pay about 3 more. No option chooses the column of addresses."""
    rng = np.random.default_rng(seed)
    is_high, age, rate = rng.random(rows) < 0.5, rng.integers(20, 70, rows), rng.integers(4, 15, rows)
    took = rng.logistic(7 + 3 * is_high, 1) >= rate
    lines = [
        f"person{at}@example.com,{rate[at]},{int(took[at])},{'high' if is_high[at] else 'low'},{age[at]}"
        for at in range(rows)
    ]
    return "\n".join(["email,rate,took,risk,age", *lines, ""]).encode()


def upload(server, file=None, *, status=201, headers=None, **options):
    content = offers_file() if file is None else file
    reply = server.http.post("/v1/demands", content=content, params=OPTIONS | options, headers=headers)
    assert reply.status_code == status, reply.text + server.log()[-3000:]
    return reply.json()


def refit(server, demand, file=b"", *, status=201, headers=None):
    reply = server.http.post(f"/v1/demands/{demand['id']}/versions", content=file, headers=headers)
    assert reply.status_code == status, reply.text + server.log()[-3000:]
    return reply.json()


def stored(demand, **more):
    return {"type": "stored", "id": demand["id"], **more}


def column(server, wanted):
    """All that the database holds in one column."""
    with closing(Database(database_url(server.database_url))) as database, database.read() as connection:
        return list(connection.scalars(select(wanted)))
