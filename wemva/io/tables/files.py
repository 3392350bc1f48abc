"""Tables written as CSV."""

from pathlib import Path

import numpy as np

from wemva.core.panels import Table
from wemva.io.paths import writing


def write_table(table: Table, path: Path) -> None:
    with writing(path) as scratch:
        np.savetxt(scratch, table.values, "%.9g", ",", header=",".join(table.columns), comments="")
