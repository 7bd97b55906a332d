"""A scrolling pane that draws itself a line at a time."""

from rich.style import Style
from textual.geometry import Region
from textual.strip import Strip

from sniffer.tui.pane import Pane


class LineView(Pane, can_focus=True):
    """Works out style and width once a redraw; Textual walks the widget tree for each look."""

    plain_style = Style()
    line_width = 0

    def render_lines(self, crop: Region) -> list[Strip]:
        self.plain_style, self.line_width = self.rich_style, self.scrollable_content_region.width
        return super().render_lines(crop)
