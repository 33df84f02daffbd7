"""Positions to stop events."""

from controller.engine.observe.tracking.track import Track

__all__ = ["Track"]
