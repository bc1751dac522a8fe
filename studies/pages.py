"""Fill the measured parts of a page of the manual, and leave its prose alone."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def fill(page: str, name: str, text: str) -> None:
    """Replace what lies between <!-- name --> and <!-- end -->."""
    print(f"\n{name}\n{text}", flush=True)
    path = DOCS / page
    pattern = rf"(?s)(<!-- {name} -->\n).*?(<!-- end -->)"
    filled, found = re.subn(
        pattern, lambda old: f"{old[1]}{text}\n{old[2]}", path.read_text("utf-8")
    )
    assert found == 1, f"{path} has no place for {name}"
    path.write_text(filled, "utf-8")
