"""What the engine remembers, as plain data, and its snapshots."""
