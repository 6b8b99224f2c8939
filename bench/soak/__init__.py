"""Attempts to break the lab. docs/internals/robustness.md describes them."""
