"""Positions to stop events."""

from controller.engine.tracking.track import Track

__all__ = ["Track"]
