"""Which host each row of one or several tables belongs to."""

from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np
import pandas as pd

from streamgaps.errors import InputError
from streamgaps.files.tables.numbers import is_number
from streamgaps.files.tables.reading import Table
from streamgaps.physics.numerics.units import Floats, Integers


def label_hosts(
    tree: np.ndarray | None, time: Floats, tables: Sequence[Table]
) -> tuple[Integers, list[str]]:
    """Each row's index among the hosts' labels.

    Files with no labels are one host if they follow each other in time, and otherwise one each.
    """
    file = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    if tree is None:
        spans = pd.Series(time).groupby(file).agg(["min", "max"]).sort_values("min").to_numpy()
        if (spans[1:, 0] > spans[:-1, 1]).all():
            return np.zeros_like(file), ["1"]
        if (spans[:, 0] == spans[:, 1]).any():
            raise InputError(
                f"{tables[0].origin}: several files have the same time, and none names its host. "
                "Add a column `tree`."
            )
        return file, [table.origin for table in tables]
    index, found = pd.factorize(tree)
    try:  # so that 10 sorts after 9, and 1.0 is 1
        keys: list[Any] = (
            [Decimal(label) for label in found] if all(map(is_number, found)) else list(found)
        )
    except InvalidOperation:
        keys = list(found)
    order = {key: k for k, key in enumerate(sorted(set(keys)))}
    index = np.array([order[key] for key in keys])[index]
    if len(tables) > 1:
        _refuse_repeats(index, time, file, tables)
    return index, [*map(str, order)]


def _refuse_repeats(tree: Integers, time: Floats, file: Integers, tables: Sequence[Table]) -> None:
    cells = pd.DataFrame({"tree": tree, "time": time, "file": file}).drop_duplicates()
    twice = cells[cells.duplicated(["tree", "time"], keep=False)].sort_values(["tree", "time"])
    if len(twice):
        first, second = (tables[k].origin for k in twice["file"][:2])
        raise InputError(
            f"{first} and {second} have the same tree at the same time. If they are different "
            "hosts, give them different labels; if not, join the files."
        )
