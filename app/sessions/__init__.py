"""Sales in progress: their routes, schemas and storage."""
