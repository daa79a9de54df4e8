"""Timings and long runs. Each is a script: `python -m tests.benchmarks.<topic>`."""
