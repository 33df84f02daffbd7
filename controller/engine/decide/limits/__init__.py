"""Reasons not to hold a bus, or not for so long. Each rule gives the latest time that it allows."""
