"""Logged days run again: each bus keeps its own logged times, and obeys the real engine."""
