"""The mistakes and habits that a reference device can be given."""
