"""The deterministic core: an input and the time go in, and commands come out."""
