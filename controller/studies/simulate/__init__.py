"""A closed-loop simulator that drives the real engine."""
