"""The report on a replay: how the service ran, and where it went wrong."""
