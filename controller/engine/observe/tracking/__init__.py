"""Positions to stop events."""
