"""The life of a command, and the orders of dispatchers and drivers."""
