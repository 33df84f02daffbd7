"""Logged feeds, read into events."""
