"""A line between two protocol cores, on a supplied clock."""

import random

from sslab.protocols.timers import Timers

DELAY = 0.005


class Line:
    """It drops or duplicates the share `faults` of its frames; a copy may come after later frames."""

    def __init__(self, faults=0.0, seed=0):
        self.timers = Timers()
        self.faults = faults
        self.cut = False
        self.frames = []
        self._random = random.Random(seed)

    def towards(self, receive):
        def send(frame):
            self.frames.append(frame)
            chance = self._random.random()
            if self.cut or chance < self.faults / 2:
                return
            self.timers.after(DELAY, lambda: receive(frame))
            if chance < self.faults:
                self.timers.after(DELAY * self._random.uniform(1, 3), lambda: receive(frame))

        return send

    def run(self, seconds=0.2):
        self.timers.advance(self.timers.now + seconds)
