"""What a product's peers did: the rest of its category, or of the shop where the category is small."""

import numpy as np
from scipy.sparse import csr_array

from fulfill_dagster.support.arrays import Floats, Ints, ratio

FEWEST_PEERS = 4
LARGEST_SAY = 6.0  # times its expected sales: the most that one peer's period counts for


def peer_index(sold: Floats, expected: Floats, category: Ints) -> Floats:
    """Period x product: the peers' sales over their expected sales, and 1 where there are too few peers to tell.

    A product is no peer of itself, so its own accident cannot excuse it. A large peer has more say than a small one,
    but not in proportion.
    """
    known = ~np.isnan(sold) & (expected > 0)
    say = ratio(known, np.sqrt(expected)).astype(np.float32)
    counted = np.minimum(np.nan_to_num(sold), LARGEST_SAY * expected) * say, expected * say, known.astype(np.float32)
    index = np.ones(sold.shape, np.float32)
    for groups in (np.zeros(len(category), int), np.unique(category, return_inverse=True)[1]):
        members = csr_array((np.ones(len(groups)), (np.arange(len(groups)), groups)))
        got, due, peers = ((values @ members).take(groups, axis=1) - values for values in counted)
        np.divide(got, due, out=index, where=peers >= FEWEST_PEERS - 0.5, casting="unsafe")
    return index
