"""The table of stop visits, and the one definition of each score and of rider cost."""
