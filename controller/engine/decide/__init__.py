"""A time to leave and its reason, from the state and the forecast. Nothing here changes either."""
