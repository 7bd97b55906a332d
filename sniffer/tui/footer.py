"""The line of key hints."""

from textual.screen import Screen
from textual.widgets import Footer


class SteadyFooter(Footer):
    """Textual's own rebuilds itself at each change of focus, which holds up the next key."""

    _hints: list[tuple[str, str]] | None = None

    def bindings_changed(self, screen: Screen[object]) -> None:
        active = (entry.binding for entry in screen.active_bindings.values())
        hints = [(binding.key, binding.description) for binding in active if binding.show]
        if hints != self._hints and screen.app.app_focus:
            self._hints = hints
            super().bindings_changed(screen)
