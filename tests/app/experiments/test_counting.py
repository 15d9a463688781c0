"""Counting more sales than one transaction takes, or than the history keeps."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from sqlalchemy import select

from app.events.store import EventStore
from app.experiments.store import ExperimentStore
from app.storage.database import Database
from app.storage.database_url import database_url
from app.storage.migrations import migrate
from app.storage.schema import experiment_sales
from benchmarks.experiments import filled
from mechanisms import estimate_uplift
from tests.support.postgres import BACKENDS


@pytest.mark.parametrize("backend", BACKENDS)
def test_racing_readers_count_each_sale_once_and_the_history_stays_short(new_database, backend):
    migrate(url := database_url(new_database(backend)))
    with closing(Database(url)) as database:
        store = ExperimentStore(database, EventStore(database, posts=False))
        experiment, sale = filled(store, database, 1599), experiment_sales.c
        with ThreadPoolExecutor(3) as pool:
            assert [each.counted for each, _ in pool.map(store.get, [experiment] * 3)] == [1599] * 3
        with database.read() as connection:
            sales = connection.execute(
                select(sale.arm, sale.value, sale.expected).order_by(sale.number)
            ).all()
        history = store.history(experiment)
    assert 100 <= len(history) <= 200 and history[-1][0] == 1599
    for counted, *figures in history[0], history[50], history[-1]:
        assert figures == pytest.approx(list(estimate_uplift(sales[:counted], 0.5).model_dump().values()))
