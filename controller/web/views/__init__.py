"""Read-only views of the engine, as the JSON API gives them."""
