"""How far each row lies from the others, which decides its leverage."""

import numpy as np

from rss_accessor.core.arrays.basics import Floats

from .rows import CACHED, Rows


def distances(rows: Rows, x: Floats, centre: Floats, metric: Floats) -> Floats:
    """Each row's d'Md, for d = x less its parent's centre (parents × covariates).

    A variance within parents already allows for what is the same throughout each, such as the arm.
    With weights or clusters it allows for only part of that, so there is one centre for all.
    """
    if rows.design.by_unit:
        centre = np.broadcast_to(rows.design.mass @ centre / rows.design.mass.sum(), centre.shape)
    squares = np.empty(rows.time.size)
    for block, parents, parts in rows.parents.in_blocks(CACHED):
        d = x[:, block] - parts.spread(centre[parents].T)
        squares[block] = np.einsum("ij,ij->j", d, metric @ d)
    return squares
