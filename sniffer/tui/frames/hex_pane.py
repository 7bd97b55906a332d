"""The selected frame's bytes, with those of the selected field highlighted."""

from typing import ClassVar

from rich.segment import Segment
from textual import events
from textual.geometry import Region, Size
from textual.message import Message
from textual.strip import Strip

from sniffer.tui.line_view import LineView

OFFSET_WIDTH = 4


class HexPane(LineView):
    """Offset, hex and text, with as many bytes in a row as fit."""

    COMPONENT_CLASSES: ClassVar[set[str]] = {"hex--selected", "hex--faint"}

    class ByteClicked(Message):
        def __init__(self, offset: int) -> None:
            super().__init__()
            self.offset = offset

    def __init__(self) -> None:
        super().__init__(id="hex-pane")
        self.data = b""
        self.selected = range(0)

    @property
    def _per_row(self) -> int:
        return 16 if self.size.width >= OFFSET_WIDTH + 4 * 16 + 1 else 8

    def show(self, data: bytes, selected: range = range(0)) -> None:
        """Show bytes, and scroll to the highlighted ones."""
        self.data, self.selected = data, selected
        self.virtual_size = Size(0, -(-len(data) // self._per_row))
        self.scroll_to_region(Region(0, selected.start // self._per_row, 1, 1), animate=False)
        self.refresh()

    def on_resize(self) -> None:
        self.show(self.data, self.selected)

    def on_click(self, event: events.Click) -> None:
        if (at := event.get_content_offset(self)) and at.x >= OFFSET_WIDTH:
            x, text_at = at.x - OFFSET_WIDTH, 3 * self._per_row
            column = x // 3 if x < text_at else x - text_at
            if column < self._per_row:
                row = at.y + self.scroll_offset.y
                self.post_message(self.ByteClicked(row * self._per_row + column))

    def render_line(self, y: int) -> Strip:
        plain, width = self.plain_style, self.line_width
        start = (y + self.scroll_offset.y) * self._per_row
        row = list(enumerate(self.data[start : start + self._per_row], start))
        if not row:
            return Strip.blank(width, plain)
        marked = self.get_component_rich_style("hex--selected")
        segments = [Segment(f"{start:03X} ", self.get_component_rich_style("hex--faint"))]
        for at, byte in row:
            joins_next = at in self.selected and at + 1 in self.selected and at != row[-1][0]
            segments.append(Segment(f"{byte:02X}", marked if at in self.selected else plain))
            segments.append(Segment(" ", marked if joins_next else plain))
        segments.append(Segment("   " * (self._per_row - len(row)), plain))
        for at, byte in row:
            character = chr(byte) if 0x20 <= byte < 0x7F else "."
            segments.append(Segment(character, marked if at in self.selected else plain))
        return Strip(segments).crop_extend(0, width, plain)
