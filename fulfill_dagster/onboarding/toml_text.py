"""Write TOML in which headers and file names stay text, whatever they hold."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

WIDTH = 118
ESCAPES = {'"': '\\"', "\\": "\\\\", "\n": "\\n", "\t": "\\t"}


def quoted(text: str) -> str:
    return '"' + "".join(ESCAPES.get(letter) or _visible(letter) for letter in text) + '"'


def listed(texts: Sequence[str], most: int = 5) -> str:
    """Some names for a sentence."""
    return ", ".join(map(quoted, texts[:most])) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def entry(name: str, value: Any) -> str:
    return f"{name if re.fullmatch(r'[a-z_]+', name) else quoted(name)} = {_value(value)}"


def comment(text: str) -> list[str]:
    return ["# " + line for line in textwrap.wrap("".join(map(_visible, text)), WIDTH, break_on_hyphens=False)]


def _value(value: Any) -> str:
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, Mapping):
        return "{ " + ", ".join(entry(name, inner) for name, inner in value.items()) + " }"
    return "[" + ", ".join(map(_value, value)) + "]" if isinstance(value, Sequence) else str(value)


def _visible(letter: str) -> str:
    if letter.isprintable():
        return letter
    if "\ud800" <= letter <= "\udfff":  # a byte of a file name that is not UTF-8; TOML has no way to write it
        return "\ufffd"
    return f"\\u{ord(letter):04X}" if ord(letter) < 0x10000 else f"\\U{ord(letter):08X}"
