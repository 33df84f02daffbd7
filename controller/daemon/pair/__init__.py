"""A leader and its standby: who leads, and how the standby keeps the same state."""
