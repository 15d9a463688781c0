"""Designs as Procrastinate jobs. A job carries only the mechanism's id."""

import procrastinate
from sqlalchemy import URL, Connection

from app.errors import SetupError, Unavailable

QUEUE = "offerline"
DESIGN_TASK = "offerline.design"


def require_postgresql(url: URL) -> None:
    if url.get_backend_name() != "postgresql":
        raise SetupError("the design queue needs PostgreSQL: set OFFERLINE_DATABASE_URL to postgresql://...")


class DesignQueue:
    def __init__(self, url: URL) -> None:
        require_postgresql(url)
        self._app = procrastinate.App(connector=procrastinate.SyncPsycopgConnector())  # never opened

    def add(self, connection: Connection, mechanism_id: str) -> None:
        """Defer in the caller's transaction, so that the row and its job exist together or not at all."""
        job = self._app.configure_task(
            DESIGN_TASK, queue=QUEUE, connection=connection.connection.driver_connection
        )
        try:
            job.defer(mechanism_id=mechanism_id)
        except procrastinate.exceptions.ConnectorException as error:
            connection.invalidate()
            raise Unavailable("The design queue is unavailable. Send the request again.") from (
                error.__cause__ or error
            )
