"""The schema, connections to the database, migrations, and idempotency keys."""
