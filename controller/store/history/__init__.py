"""The history: stop visits, holds, modes and orders, kept after the journal has dropped them."""
