"""A line of lots in order of `rank`, and among equals in order of arrival.

It is a treap: a search tree that random weights keep balanced. Each lot knows the `least` quantity in its subtree,
so the first lot that is small enough is found without a look at all. An overloaded shop has very long lines.
"""

import numpy as np

from ..jit import inlined, kernel
from ..jit.pointers import prefetch
from ..shop.arrays import NONE
from .draws import branch


@kernel
def join_line(lots: np.ndarray, top: int, j: int) -> int:
    """Return the line's new top."""
    lot, node = lots[j], top
    lot.left = lot.right = lot.above = NONE
    lot.least = lot.quantity
    while node != NONE:
        lot.above, lots[node].least = node, min(lots[node].least, lot.quantity)
        node = lots[node].left if lot.rank < lots[node].rank else lots[node].right
    if lot.above != NONE and lot.rank < lots[lot.above].rank:
        lots[lot.above].left = j
    elif lot.above != NONE:
        lots[lot.above].right = j
    while lot.above != NONE and _weight(lots, j) > _weight(lots, lot.above):
        _lift(lots, j)
    return j if lot.above == NONE else top


@kernel
def leave_line(lots: np.ndarray, top: int, j: int) -> int:
    """Return the line's new top."""
    lot = lots[j]
    while lot.left != NONE and lot.right != NONE:
        child = lot.left if _weight(lots, lot.left) > _weight(lots, lot.right) else lot.right
        top = child if top == j else top
        _lift(lots, child)
    child, node = max(lot.left, lot.right), lot.above
    _hang(lots, node, j, child)
    if child != NONE:  # the lots of a long line have left the processor's cache, and these are likely to be next
        prefetch(lots, lots[child].left)
        prefetch(lots, lots[child].right)
    if node != NONE:
        prefetch(lots, lots[node].right)
    while node != NONE and lots[node].least == lot.quantity:  # a smaller lot is the least from there on up
        _update_least(lots, node)
        node = lots[node].above
    return child if top == j else top


@inlined
def first_in_line(lots: np.ndarray, top: int) -> int:
    while top != NONE and lots[top].left != NONE:
        top = lots[top].left
    return top


@inlined
def _weight(lots: np.ndarray, j: int) -> np.uint64:
    return branch(np.uint64(0), lots[j].ticket)


@kernel
def _lift(lots: np.ndarray, j: int) -> None:
    """Rotate a lot above its parent."""
    lot, parent = lots[j], lots[j].above
    _hang(lots, lots[parent].above, parent, j)
    if lots[parent].left == j:
        _hang(lots, parent, j, lot.right)
        lot.right = parent
    else:
        _hang(lots, parent, j, lot.left)
        lot.left = parent
    lots[parent].above, lot.least = j, lots[parent].least
    _update_least(lots, parent)


@inlined
def _hang(lots: np.ndarray, parent: int, old: int, new: int) -> None:
    if new != NONE:
        lots[new].above = parent
    if parent != NONE and lots[parent].left == old:
        lots[parent].left = new
    elif parent != NONE:
        lots[parent].right = new


@inlined
def _update_least(lots: np.ndarray, j: int) -> None:
    lot = lots[j]
    lot.least = lot.quantity if lot.left == NONE else min(lot.quantity, lots[lot.left].least)
    lot.least = lot.least if lot.right == NONE else min(lot.least, lots[lot.right].least)
