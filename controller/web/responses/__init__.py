"""What the JSON API returns. The docstrings become its OpenAPI description."""
