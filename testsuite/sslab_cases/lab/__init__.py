"""The lab's own cases, which no specification numbers."""
