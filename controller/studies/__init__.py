"""The work behind each command other than `run`: checks, replays, simulations and plans."""
