"""Holding control: the laws, the engine, and the shells around it."""
