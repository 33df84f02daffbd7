"""The shells that run the engine on logs and pipes."""
