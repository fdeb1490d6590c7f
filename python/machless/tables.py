"""Tables for people, in Markdown."""

import re
from collections.abc import Sequence


def plain(text: object) -> str:
    """A user's text, which Markdown is to show as it is. An underscore within a word needs no escape."""
    return re.sub(r"[\\*`<\[$~&]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(str(text).splitlines()))


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines)
