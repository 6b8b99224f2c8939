"""Mutants and equivalents of what a system under test sends. docs/internals/mutants.md has the method."""
