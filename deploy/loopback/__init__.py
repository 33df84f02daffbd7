"""Throwaway brokers, databases and daemons on loopback, for the tests and the benchmarks."""
