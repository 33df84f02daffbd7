"""Live feeds in other formats than our own."""
