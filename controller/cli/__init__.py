"""The command line. Each module holds thin commands and imports heavy code late."""
