"""Designs and fits as Procrastinate jobs. A job carries only the id of its mechanism or version."""

from typing import Any

import procrastinate
from sqlalchemy import URL, Connection

from app.designs.leases import LeaseStore
from app.errors import SetupError, Unavailable
from app.storage.schema_version import SCHEMA

QUEUE = f"offerline-{SCHEMA}"  # so that a worker of an earlier release takes no job that it cannot finish


def task_of(store: LeaseStore[Any, Any]) -> str:
    return f"offerline.{store.noun}"


def require_postgresql(url: URL) -> None:
    if url.get_backend_name() != "postgresql":
        raise SetupError("the design queue needs PostgreSQL: set OFFERLINE_DATABASE_URL to postgresql://...")


class DesignQueue:
    def __init__(self, url: URL, store: LeaseStore[Any, Any]) -> None:
        require_postgresql(url)
        self._store = store
        self._app = procrastinate.App(connector=procrastinate.SyncPsycopgConnector())  # never opened

    def add(self, connection: Connection, resource_id: str) -> None:
        """Defer in the caller's transaction, so that the row and its job exist together or not at all."""
        job = self._app.configure_task(
            task_of(self._store), queue=QUEUE, connection=connection.connection.driver_connection
        )
        try:
            job.defer(**{self._store.key.name: resource_id})
        except procrastinate.exceptions.ConnectorException as error:
            connection.invalidate()
            raise Unavailable("The design queue is unavailable. Send the request again.") from (
                error.__cause__ or error
            )
