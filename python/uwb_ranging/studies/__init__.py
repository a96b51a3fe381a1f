"""Sweeps, benchmarks and plots."""
