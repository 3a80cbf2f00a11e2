"""Whose buttons move the hand, when several pages are open."""

from collections.abc import Callable, Hashable

ACTIONS = ("open", "close")
# As long as the controller follows a button's message.
_HELD_NS = 200_000_000


class Buttons:
    """A page answers each frame, and says which button is held.

    The answer gets the frame's time, so one that was held up on its way is too old to move the hand.
    The page that pressed last goes on saying that nothing is held, which keeps the hand where it is.
    """

    def __init__(self, publish: Callable[[int, str], None]) -> None:
        self._publish = publish
        self._page: Hashable = None
        self._held_until_ns = 0

    def hear(self, page: Hashable, answer: str, frame_ns: int) -> None:
        action = answer if answer in ACTIONS else ""
        if action and frame_ns >= self._held_until_ns:
            self._page = page
        if page == self._page:
            self._held_until_ns = frame_ns + _HELD_NS if action else 0
            self._publish(frame_ns, action)
