"""Products that, by way of others, are made of, replace or sell like themselves."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from fulfill_dagster.inputs.findings import Findings
from fulfill_dagster.inputs.parsing.columns import ROW
from fulfill_dagster.inputs.tables import codes

NAMED = 6  # products of one circle


def check_circles(table: str, frame: pd.DataFrame, start: str, end: str, verb: str, findings: Findings) -> None:
    """Each row links the product in `start` to that in `end`. Both columns have the codes of the catalog."""
    links = frame[frame[start].notna() & frame[end].notna()]
    if links.empty:
        return
    names, source, target = links[start].cat.categories, codes(links, start), codes(links, end)
    graph = sparse.csr_array((np.ones(len(links)), (source, target)), shape=(len(names),) * 2)
    _, circle = connected_components(graph, connection="strong")

    def cause(at: int) -> str:
        if source[at] == target[at]:
            return f"{names[source[at]]!r} {verb} itself"
        _, before = breadth_first_order(graph, target[at])
        way = [source[at]]
        while way[-1] != target[at]:
            way.append(before[way[-1]])
        shown = f", which {verb} ".join(repr(names[product]) for product in way[::-1][:NAMED])
        return f"a circle: {names[source[at]]!r} {verb} {shown}" + ", and so on" * (len(way) > NAMED)

    findings.flag(table, end, links[ROW], circle[source] == circle[target], cause)
