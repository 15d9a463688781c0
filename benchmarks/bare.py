"""The yardstick for steps: a bare FastAPI route that commits one row update, as durably as the service."""

import os

from fastapi import FastAPI
from pydantic import BaseModel
from sqlalchemy import text

from app.storage.database import Database
from app.storage.database_url import database_url

ROWS = 16
_UPDATE = text("UPDATE counters SET step = :step WHERE id = :id")


class Answer(BaseModel):
    step: int
    outcome: str


def create_app() -> FastAPI:
    app, database = FastAPI(), Database(database_url(os.environ["OFFERLINE_DATABASE_URL"]))
    with database.write_to_any_schema() as connection:
        connection.execute(text("CREATE TABLE counters (id INTEGER PRIMARY KEY, step INTEGER)"))
        connection.execute(text("INSERT INTO counters VALUES (:id, 0)"), [{"id": id} for id in range(ROWS)])

    @app.post("/{row}")
    def update(row: int, answer: Answer) -> dict[str, int]:
        with database.write_to_any_schema() as connection:
            connection.execute(_UPDATE, {"step": answer.step, "id": row})
        return {"step": answer.step}

    return app
