"""Puts measured tables into the manual."""

from collections.abc import Mapping
from pathlib import Path

from machless import RunError


def replace_tables(page: Path, tables: Mapping[str, str]) -> None:
    """Puts each table between its page's `<!-- name -->` and the next `<!-- end -->`."""
    text = page.read_text()
    for name, table in tables.items():
        before, mark, rest = text.partition(f"<!-- {name} -->\n")
        if not mark:
            raise RunError(f"{page} has no place for the table {name}")
        text = f"{before}{mark}{table}\n{rest[rest.index('<!-- end -->') :]}"
    page.write_text(text)
