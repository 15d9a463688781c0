"""Designed mechanisms: their routes, schemas and storage."""
