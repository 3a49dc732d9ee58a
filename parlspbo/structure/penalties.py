"""Detection of the rows that a QUBO holds as squared penalties, `P·(Σ a·x − side)²`.

A row that chooses some of its variables is a clique of strong couplings. A row with a slack shows
in the slack's bits, whose couplings are multiples of the row, and whose cost is in proportion.
Any other row is found only where its square is all that couples its variables.
"""

from dataclasses import dataclass, replace

import numpy as np

from parlspbo.jit.layout import I64
from parlspbo.structure.qubo import Qubo
from parlspbo.views.encoding import EncodedSum, reaches_every_sum

_STRONG = 0.75  # of the largest coupling at either end
_NEARLY, _STRAYS = 0.8, 0.1  # of that strength, and the share of further pairs that may have it
_MOST_GROUPS = 4  # that hold one variable
_MISSES = 5  # after which a search for cliques or slacks ends, unless it has found more
_TRIED = 3  # the lightest of alike variables, as the first and second bit of a slack
_LEANING = 0.2  # towards the lower side, since biases also hold the penalties of weaker families
_LEAST_WEIGHTED = 3  # neighbours, among which a square can be told from chance
_SAMPLE = 20_000
_WIDEST = 2.0**60


@dataclass(frozen=True)
class SquaredRow(EncodedSum):
    """An equality whose squared error a QUBO pays for. It may have no slack, and so no bits."""

    penalty: int
    slope: int = 0  # the cost of a unit of its slack, which is moved to the other variables

    @property
    def least_price(self) -> int:
        """The least that an error `e` costs, which is `penalty·e² + slope·e`."""
        return self.penalty - abs(self.slope)

    @property
    def variables(self) -> I64:
        return np.append(self.literal, self.bits).astype(np.int64) >> 1

    @property
    def factors(self) -> I64:
        """The coefficient of each of `variables`."""
        return np.append(self.coefficient, self.amount)


def without_penalties(qubo: Qubo, rows: list[SquaredRow]) -> Qubo:
    """Return what is left of a QUBO once the penalties of these rows are subtracted."""
    firsts, seconds, weights, constant = [], [], [], qubo.constant
    for row in rows:
        variables, factors = row.variables, row.factors
        one, other = np.triu_indices(len(variables))
        partner = np.where(one == other, factors[one] - 2 * row.side, 2 * factors[other])
        firsts.append(variables[one])
        seconds.append(variables[other])
        weights.append(-factors[one] * (row.penalty * partner + row.slope * (one == other)))
        constant -= row.side * (row.penalty * row.side - row.slope)
    if rows:
        qubo = qubo.plus(np.concatenate(firsts), np.concatenate(seconds), np.concatenate(weights))
    return replace(qubo, constant=constant)


def _fits(row: SquaredRow) -> bool:
    """Say whether a row's penalty is positive, and can be subtracted in 64 bits."""
    return 0 < row.penalty * (abs(row.factors * 1.0).sum() + abs(row.side)) ** 2 < _WIDEST


def _slack_row(qubo: Qubo, alike: I64, unit: int, second: int) -> SquaredRow | None:
    """Return the row in whose slack `unit` counts 1 and `second` is another bit, or None."""
    variable, weight = qubo.neighbours(unit)
    third = variable[variable != second][:1]
    corners = np.array([unit, unit, second]), np.array([second, *third, *third])
    near, far, across = qubo.couplings(*corners).tolist()
    if not across or (penalty := near * far // (2 * across)) <= 0 or penalty > _WIDEST:
        return None
    side = (2 * penalty - int(qubo.bias[unit])) // (2 * penalty)
    slope = int(qubo.bias[unit]) - penalty * (1 - 2 * side)
    if 2 * abs(slope) > penalty or (weight % (2 * penalty)).any():
        return None
    variable, factor = np.append(variable, unit), np.append(weight // (2 * penalty), 1)
    is_bit = np.isin(variable, alike) & (factor > 0)
    is_bit &= qubo.bias[variable] == factor * (penalty * (factor - 2 * side) + slope)
    bits = np.flatnonzero(is_bit)[np.argsort(-factor[is_bit], kind="stable")]
    literal = (2 * variable).astype(np.int32)
    terms, slack = (literal[~is_bit], factor[~is_bit]), (literal[bits], factor[bits])
    row = SquaredRow(*terms, side, *slack, penalty, slope)
    is_slack = 1 < len(bits) < len(variable) and reaches_every_sum(row.amount) and _fits(row)
    return row if is_slack and _explains(qubo, row) else None


def _explains(qubo: Qubo, row: SquaredRow) -> bool:
    """Say whether a row's penalty gives the couplings of its slack's bits with its variables."""
    bit, other = np.nonzero(row.bits[:, None] >> 1 != row.variables)
    stated = qubo.couplings(row.bits[bit].astype(np.int64) >> 1, row.variables[other])
    return bool((stated == 2 * row.penalty * row.amount[bit] * row.factors[other]).all())


def _slack_rows(qubo: Qubo) -> list[SquaredRow]:
    """Find the rows with slacks, among the variables that have the same neighbours."""
    code = np.random.default_rng(0).integers(1, 2**30, qubo.count)
    ends = (qubo.first, qubo.second), (qubo.second, qubo.first)
    hashes = code + sum(np.bincount(own, code[other], qubo.count) for own, other in ends)
    size, found, misses = qubo.sums(abs(qubo.weight)), list[SquaredRow](), 0
    order = np.lexsort((size, hashes))
    begins = np.flatnonzero(np.diff(hashes[order], prepend=0, append=np.inf))
    first, end = begins[:-1], begins[1:]
    has_double = size[order[end - 1]] > 1.2 * size[order[first]]  # as bits of 1 and 2 have
    for alike in (order[a:b] for a, b in zip(first[has_double], end[has_double], strict=True)):
        tried = alike[:_TRIED].tolist()
        rows = (_slack_row(qubo, alike, one, two) for one in tried for two in tried if one != two)
        if len(qubo.neighbours(tried[0])[0]) > 1 and (row := next(filter(None, rows), None)):
            found.append(row)
        elif (misses := misses + 1) > _MISSES + len(found):
            break
    return found


def _cliques(strong: Qubo) -> list[I64]:
    """Return cliques of three or more that share no pair and cover nearly all; otherwise none."""
    found, misses, missing = list[I64](), 0, strong.sums(np.ones(len(strong.weight)))
    joined: dict[int, list[I64]] = {}
    for variable in np.flatnonzero(missing > 1).tolist():
        while missing[variable] > 0:
            near, known = strong.neighbours(variable)[0], joined.get(variable, [])
            other = np.setdiff1d(near, np.concatenate([[variable], *known]))[:1]
            common = np.intersect1d(near, strong.neighbours(other[0])[0]) if len(other) else other
            clique = np.concatenate([common, other, [variable]])
            pairs = (clique[each] for each in np.triu_indices(len(clique), 1))
            if len(clique) < 3 or len(known) >= _MOST_GROUPS or not strong.couplings(*pairs).all():
                misses += 1
                break
            found.append(clique)
            missing[clique] -= len(clique) - 1
            for member in clique.tolist():
                joined.setdefault(member, []).append(clique)
        if misses > _MISSES + len(found) // 4:
            return []
    return found if len(found) > misses else []


def _choices(qubo: Qubo, is_strong: np.ndarray) -> list[SquaredRow]:
    """Return the rows that the cliques of these pairs are, with sides that the biases give."""
    if not is_strong.any() or not (cliques := _cliques(qubo.among(is_strong))):
        return []
    held, rows = np.bincount(np.concatenate(cliques)), []
    for clique in cliques:
        penalty = int(np.median(qubo.couplings(clique[:-1], clique[1:]))) // 2
        ones, literal = np.ones(len(clique), np.int64), (2 * clique).astype(np.int32)
        side = round(
            (1 - (qubo.bias[clique] / held[clique]).mean() / max(1, penalty)) / 2 - _LEANING
        )
        rows.append(SquaredRow(literal, ones, side, literal[:0], ones[:0], penalty))
    fitting = [row for row in rows if 0 < row.side < len(row.literal) and _fits(row)]
    return fitting if 2 * len(fitting) > len(rows) else []


def _strongest_choices(qubo: Qubo) -> list[SquaredRow]:
    """Find choices among the strongest couplings, or else among those of the commonest weight."""
    weight, top = qubo.weight, _STRONG * qubo.largest(abs(qubo.weight))
    if weight.max(initial=0) <= 0:
        return []
    least = np.maximum(top[qubo.first], top[qubo.second])
    is_strong = weight >= least
    stands_out = np.count_nonzero(weight >= _NEARLY * least) <= (1 + _STRAYS) * is_strong.sum()
    if stands_out and (rows := _choices(qubo, is_strong)):
        return rows
    values, counts = np.unique(weight[:: 1 + len(weight) // _SAMPLE], return_counts=True)
    usual = values[np.argmax(values * 1.0 * counts)]
    return _choices(qubo, weight == usual) if 0 < usual < weight.max() else []


def _weighted_row(qubo: Qubo, pivot: int) -> SquaredRow | None:
    """Return the row with no slack whose square gives the couplings around a variable."""
    others, weight = qubo.neighbours(pivot)
    if len(others) < _LEAST_WEIGHTED or not (
        across := int(qubo.couplings(others[:1], others[1:2])[0])
    ):
        return None
    common = int(np.gcd.reduce(weight))  # twice the penalty, times the pivot's coefficient
    own, rest = divmod(int(weight[0]) * int(weight[1]), across * common)
    if rest or own <= 0 or common % (2 * own):
        return None
    variable = np.append(others, pivot)
    factor = np.append(weight // common, own)
    penalty = common // (2 * own)
    side = round(np.median(factor - qubo.bias[variable] / factor / penalty) / 2)
    literal = (2 * variable).astype(np.int32)
    row = SquaredRow(literal, factor, side, literal[:0], factor[:0], penalty)
    if not _fits(row) or abs(factor).max() == 1:
        return None
    one, other = np.triu_indices(len(variable), 1)
    stated = qubo.couplings(variable[one], variable[other])
    return row if (stated == 2 * penalty * factor[one] * factor[other]).all() else None


def _weighted_rows(qubo: Qubo) -> list[SquaredRow]:
    """Find weighted equalities that share no variable with each other, or with any product."""
    is_open, found, misses = qubo.sums(np.ones(len(qubo.weight))) >= _LEAST_WEIGHTED, [], 0
    while is_open.any() and misses <= _MISSES:
        is_open[pivot := int(is_open.argmax())] = False
        if row := _weighted_row(qubo, pivot):
            found.append(row)
            is_open[row.variables] = False
        misses += not row
    return found


def find_squared_rows(qubo: Qubo) -> list[SquaredRow]:
    """Return the rows that a QUBO seems to hold. The bits of a slack stand in no other term."""
    rows = _slack_rows(qubo)
    rest, bits = without_penalties(qubo, rows), [each.bits >> 1 for each in rows]
    if rows and (abs(rest.bias) + rest.sums(abs(rest.weight)))[np.concatenate(bits)].any():
        rows, rest = [], qubo
    for _ in range(_MOST_GROUPS):  # each family of rows may have a penalty of its own
        if not (family := _strongest_choices(rest)):
            break
        rows, rest = rows + family, without_penalties(rest, family)
    return rows + _weighted_rows(rest)
