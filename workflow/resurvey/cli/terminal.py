"""Printing. Names and values come from users' files, so all text is shown as it is, never read as markup."""

import io
import os
import re
import sys
from typing import TextIO

# Control characters, but for the new line, the marks that reverse the direction of text, and non-characters.
_UNSAFE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def tolerate_any_text() -> None:
    """A Windows code page cannot hold every site's name."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def say(text: str = "", style: str | None = None) -> None:
    """Print a line of results. `style` is one of rich's, and applies only in a terminal."""
    _print(text, style, stderr=False)


def emit(document: str) -> None:
    """Print what is meant for another program, exactly as it is."""
    _write(document, sys.stdout)


def complain(text: str) -> None:
    _print(text, "red", stderr=True)


def one_line(text: str) -> str:
    return " ".join(text.splitlines())


def harmless(text: str) -> str:
    """`text` with anything that a terminal would obey spelt out."""
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode("ascii"), text)


def _write(text: str, stream: TextIO) -> None:
    try:
        stream.write(text)
        stream.flush()
    except BrokenPipeError:
        # Whatever was reading, such as `head`, has had enough. The work goes on.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _print(text: str, style: str | None, *, stderr: bool) -> None:
    stream = sys.stderr if stderr else sys.stdout
    if not stream.isatty():
        _write(harmless(text) + "\n", stream)
        return
    from rich.console import Console
    from rich.text import Text

    Console(stderr=stderr).print(Text(harmless(text), style=style or ""), soft_wrap=True)
