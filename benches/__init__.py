"""Benchmarks of speed, memory and power. Each prints Markdown tables for the manual."""
