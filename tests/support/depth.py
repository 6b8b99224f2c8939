"""Where a test repeats one check over a product of inputs, it takes a part unless THOROUGH is set."""

import os

THOROUGH = bool(os.environ.get("THOROUGH"))


def in_turn(items, turn):
    """One of them, so that a row of turns meets them all."""
    return list(items) if THOROUGH else [items[turn % len(items)]]


def in_part(items, step, turn=0):
    """Every `step`th and at least one, so that `step` turns in a row meet them all."""
    items = list(items)
    return items if THOROUGH else items[turn % min(step, len(items)) :: step]
