"""What every route shares: bodies, pages, error responses and the OpenAPI document."""
