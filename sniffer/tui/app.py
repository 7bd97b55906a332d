"""The application: holds the session, and moves between the screens."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from time import monotonic

from textual import events
from textual.app import App
from textual.screen import Screen

from sniffer.capture import Options
from sniffer.tui.screens.dialogs import Choose
from sniffer.tui.screens.help import Help
from sniffer.tui.screens.main import MainScreen
from sniffer.tui.screens.start import StartScreen
from sniffer.tui.session import Session

KEY_PRIORITY = 0.12
SETTLE_TIME = 0.2
CALM_ROUNDS = 12


class BustapApp(App[None]):
    """Opens on a session, or without one on the start screen."""

    CSS_PATH = "bustap.tcss"
    TITLE = "bustap"
    ENABLE_COMMAND_PALETTE = False

    def __init__(self, options: Options, session: Session | None = None) -> None:
        super().__init__()
        self.options, self.session = options, session
        self.animation_level = "none"
        self._keys: asyncio.Queue[events.Key] = asyncio.Queue()

    def on_mount(self) -> None:
        self._key_feeder = asyncio.create_task(self._feed_keys())
        if self.session is None:
            self.push_screen(StartScreen(self.options, self.show))
        else:
            self.push_screen(MainScreen(self.session, self.show, "frames"))

    async def on_event(self, event: events.Event) -> None:
        is_input = isinstance(event, events.InputEvent) and not event.is_forwarded
        if is_input and self.session is not None and not isinstance(event, events.MouseMove):
            self.session.rest(KEY_PRIORITY)
        if is_input and isinstance(event, events.Key):
            self._keys.put_nowait(event)
        else:
            await super().on_event(event)

    async def _feed_keys(self) -> None:
        """Let each key take effect before the next is routed.

        Textual routes a burst all at once, so "/address" typed over a slow link would run the
        letters as commands before the filter has the focus.
        """
        while True:
            await super().on_event(await self._keys.get())
            calm, deadline = 0, monotonic() + SETTLE_TIME
            while calm < CALM_ROUNDS and monotonic() < deadline:
                await asyncio.sleep(0)
                calm = 0 if self._is_busy() else calm + 1

    def _is_busy(self) -> bool:
        focused = self.focused if self.screen_stack else None
        return focused is None or any(n.message_queue_size for n in focused.ancestors_with_self)

    def on_unmount(self) -> None:
        self._key_feeder.cancel()
        if self.session is not None:
            self.session.close()

    def show(self, session: Session, view: str = "frames") -> None:
        """Replace the session."""
        self._replace(session, MainScreen(session, self.show, view))

    def _replace(self, session: Session | None, screen: Screen[None]) -> None:
        if self.session is not None:
            self.session.close()
        self.session = session
        self.switch_screen(screen)

    def action_help(self) -> None:
        self.push_screen(Help())

    def action_open(self) -> None:
        # What belongs to the old source does not carry over; line settings and profiles do.
        options = replace(
            self.options, sources=(), interface=None, hex=None, pair=False, write=None
        )
        self._after_saving("Close", lambda: self._replace(None, StartScreen(options, self.show)))

    async def action_quit(self) -> None:
        self._after_saving("Quit", self.exit)

    async def action_help_quit(self) -> None:  # type: ignore[override]
        await self.action_quit()  # Ctrl+C

    def _after_saving(self, verb: str, then: Callable[[], None]) -> None:
        main = next(
            (screen for screen in self.screen_stack if isinstance(screen, MainScreen)), None
        )
        is_asking = isinstance(self.screen, Choose)
        if main is None or not main.session.is_unsaved or (is_asking and verb == "Quit"):
            then()
            return

        def answer(key: str | None) -> None:
            if key == "y":
                then()
            elif key == "s":
                main.action_save(then)

        answers = {"y": f"{verb} anyway", "s": "Save first"}
        self.push_screen(
            Choose(f"This capture is not saved. {verb} without saving?", answers), answer
        )
