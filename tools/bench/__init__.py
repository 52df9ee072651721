"""The benchmark. docs/benchmark.md gives its method and says how to add an experiment."""
