"""Events and positions in, where each bus is out. Nothing here decides."""
