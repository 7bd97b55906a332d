"""bustap view"""

from typing import Any

import click

from sniffer.cli import console
from sniffer.cli.decode import frame_format_option, print_frames, verbose_option
from sniffer.cli.options import options_from, source_options


@click.command()
@frame_format_option
@verbose_option
@source_options
def view(form: str, verbose: bool, **given: Any) -> int:
    """Open the full-screen viewer (the default command).

    Without a terminal, or with --format, -V or -w -, it prints as decode does.
    """
    prints = not console.has_terminal() or form != "text" or verbose or given["write"] == "-"
    options = options_from(given, needs_source=prints)
    if prints:
        print_frames(options, form, verbose)
        return 0
    from sniffer.tui.launch import launch

    return launch(options)
