"""The demo: the simulator, the daemon and the embedded broker in one process."""
