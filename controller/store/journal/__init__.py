"""The journal: every input and command, in SQLite, with snapshots to restart from."""
