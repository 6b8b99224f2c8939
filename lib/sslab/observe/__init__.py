"""Traces, metrics, logs and captures."""
