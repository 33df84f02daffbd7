"""Finding the trip of a bus that does not name one."""
