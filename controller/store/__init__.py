"""What is kept: the journal, the history and the lease."""
