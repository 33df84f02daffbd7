"""GTFS-Realtime, apart from how it travels."""
