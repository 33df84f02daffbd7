"""The journal: every input and command, with snapshots to restart from."""
