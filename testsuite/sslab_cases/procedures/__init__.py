"""Exchanges that several cases share."""
