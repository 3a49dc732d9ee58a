"""Decision diagrams, against the list of all assignments."""

import math

import numpy as np
import pytest

from parlspbo.search.diagrams.block import Block, TooTangled, narrow_order
from parlspbo.search.diagrams.diagram import NONE, conjoined, unconstrained

pytestmark = pytest.mark.kernels
COUNT = 14
POINTS = np.arange(2**COUNT)[:, None] >> np.arange(COUNT) & 1


def drawn_rows(seed, long_rows):
    """Windows of three, and some rows over all. They hold at one hidden point."""
    random = np.random.default_rng(seed)
    is_near = np.isin(np.arange(COUNT) - np.arange(COUNT - 2)[:, None], (0, 1, 2))
    is_term = np.vstack([is_near, np.ones((long_rows, COUNT), bool)])
    matrix = is_term * random.choice([-2, -1, 1, 1, 2.5], is_term.shape)
    sums = matrix @ random.integers(0, 2, COUNT)
    width = random.choice([1, 3, math.inf], len(sums))
    return matrix, sums - 1, sums + width


def holds(points, matrix, low, high):
    return ((points @ matrix.T >= low) & (points @ matrix.T <= high)).all(axis=-1)


def reaches_the_terminal(diagram):
    node = np.zeros(len(POINTS), int)
    for layer in range(COUNT):
        node = np.where(node == NONE, NONE, diagram.child[2 * node + POINTS[:, layer]])
    return node == diagram.num_nodes - 1


@pytest.mark.parametrize("seed", range(12))
def test_a_diagram_holds_just_the_solutions_in_the_fewest_nodes(seed):
    (matrix, low, high), diagram = drawn_rows(seed, 2), unconstrained(COUNT)
    for row in range(len(low)):
        diagram = conjoined(diagram, matrix[row], low[row], high[row])[0]
    expected = holds(POINTS, matrix, low, high)
    assert (reaches_the_terminal(diagram) == expected).all()
    for layer in range(COUNT):
        endings = np.unique(expected.reshape(-1, 2**layer).T, axis=0)
        assert diagram.first[layer + 1] - diagram.first[layer] == endings.any(axis=1).sum()


def test_there_is_no_diagram_for_no_solution_or_for_too_many_sums():
    assert conjoined(unconstrained(4), np.full(4, 2.0), 3, 3)[0] is None
    row = np.random.default_rng(0).random(60) * 1e6
    assert conjoined(unconstrained(60), row, row.sum() / 2, math.inf)[0] is None
    assert conjoined(unconstrained(4), np.full(4, 2.0), 4, 4)[0].num_nodes == 9


@pytest.mark.parametrize("seed", range(12))
def test_a_block_comes_to_give_the_cheapest_solution(seed):
    random, (matrix, low, high) = np.random.default_rng(seed), drawn_rows(seed, 3)
    matrix = matrix[:, random.permutation(COUNT)]
    block, solutions = Block(matrix, low, high, 10**5), POINTS[holds(POINTS, matrix, low, high)]
    gaps = []
    for cost in random.normal(size=(30, COUNT)):
        assert holds(bits := block.cheapest(cost), matrix, low, high)
        gaps.append(cost @ bits - (solutions @ cost).min())
    assert np.count_nonzero(np.array(gaps) > 1e-6) <= 3  # once for each long row


def test_rows_that_find_no_room_in_the_diagram_still_hold():
    matrix, low, high = drawn_rows(0, 3)
    short = Block(matrix[:-3], low[:-3], high[:-3], 10**5)._diagram.num_nodes
    block = Block(matrix, low, high, short + 12)
    found = [block.cheapest(cost) for cost in np.random.default_rng(0).normal(size=(30, COUNT))]
    assert block._is_left_out.any()
    assert sum(bits is not None for bits in found) > 20
    assert all(holds(bits, matrix, low, high) for bits in found if bits is not None)


def test_a_scrambled_chain_is_put_in_order_and_a_tangle_is_refused():
    random = np.random.default_rng(0)
    chain = (np.eye(30) + np.eye(30, k=1))[:-1, random.permutation(30)] > 0
    ordered = chain[:, narrow_order(chain)]
    assert (ordered[:, 1:] & ordered[:, :-1]).any(axis=1).all()
    tangle = (random.random((60, 30)) < 0.3) * 1.0
    with pytest.raises(TooTangled):
        Block(tangle, np.ones(60), np.full(60, math.inf), 10**5)
