"""A terminal's call, with the messages that the network sent for it."""

from collections.abc import Callable

from sslab.protocols.q931 import Call, CallListener, Message, State


class TerminalCall(CallListener):
    """A call that sends by itself only what Q.931 demands. Use `core` to send anything else."""

    core: Call

    def __init__(self, on_news: Callable[[], None]) -> None:
        self.received: list[Message] = []
        """Every message after the SETUP, valid or not."""
        self.digits_due = ""
        """What to dial once the network asks for more."""
        self._on_news = on_news

    @property
    def released(self) -> bool:
        return self.core.state is State.NULL

    def first(self, *kinds: int) -> Message | None:
        return next((each for each in self.received if each.type in kinds), None)

    def on_setup_acknowledged(self, message: Message) -> None:
        for position, digit in enumerate(self.digits_due, 1):
            self.core.send_digits(digit, complete=position == len(self.digits_due))

    def on_released(self) -> None:
        self._on_news()
