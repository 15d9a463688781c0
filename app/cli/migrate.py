"""`offerline migrate`: bring the database to this release's schema."""

from __future__ import annotations

import argparse


def register(commands: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = commands.add_parser(
        "migrate",
        help="bring the database up to date",
        description="Migrate the database named by OFFERLINE_DATABASE_URL. Doing so again changes nothing.",
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    from app.settings import Settings
    from app.storage.migrations import migrate

    before, after = migrate(Settings.from_environment().database_url)
    if before == after:
        print(f"The database is already at schema {after}.")
    else:
        print(f"Migrated the database from {f'schema {before}' if before else 'empty'} to schema {after}.")
