"""Headways and slack at a timed-transfer hub (Lee and Schonfeld, 1993)."""
