"""The lab's speed, each figure beside its baseline. docs/internals/performance.md gives the method."""
