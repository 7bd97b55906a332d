"""A scrolling pane whose size does not depend on what it holds."""

from textual.geometry import Size
from textual.reactive import Reactive
from textual.scroll_view import ScrollView


class Pane(ScrollView):
    """New content moves only the scrollbar, where Textual would lay out the whole screen again."""

    virtual_size = Reactive(Size(0, 0))

    def watch_virtual_size(self, size: Size) -> None:
        self._scroll_update(size)
