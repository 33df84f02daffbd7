"""Speed and memory on a generated city. docs/benchmarks.md gives the method and the results."""
