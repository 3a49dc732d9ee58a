"""Small models with a convex quadratic cost, and their optima in exact fractions."""

import itertools
import random
from dataclasses import dataclass
from fractions import Fraction

import parlspbo

REALS, INTEGERS, REACH = 2, 2, 9  # the continuous variables come first, within ±REACH


def _solved(matrix, sides):
    """The one solution of a square system, or None."""
    rows = [[*map(Fraction, row), Fraction(side)] for row, side in zip(matrix, sides, strict=True)]
    for place in range(len(rows)):
        if not (pivots := [at for at in range(place, len(rows)) if rows[at][place]]):
            return None
        rows[place], rows[pivots[0]] = rows[pivots[0]], rows[place]
        pivot = [each / rows[place][place] for each in rows[place]]
        rows = [[a - row[place] * b for a, b in zip(row, pivot, strict=True)] for row in rows]
        rows[place] = pivot
    return [row[-1] for row in rows]


def _dot(factors, values):
    return sum(a * b for a, b in zip(factors, values, strict=True))


@dataclass
class Spec:
    """A form is a factor for each variable, and a constant."""

    highest: list  # of each integer
    squares: list
    linear: list
    rows: list  # forms that are not negative
    unit: Fraction

    def cost(self, point):
        squares = sum(_dot(form, point) * _dot(form, point) for form in self.squares)
        return (squares + _dot(self.linear, point)) * self.unit

    def model(self):
        model = parlspbo.Model()
        point = [
            *model.reals(REALS, -REACH, REACH),
            *(model.integer(0, h) for h in self.highest),
            1,
        ]
        model.add(_dot(row, point) >= 0 for row in self.rows)
        model.minimise(self.cost(point))
        return model

    def _stationary_points(self, fixed, rows):
        slopes = [
            [2 * sum(form[i] * form[j] for form in self.squares) for j in range(len(self.linear))]
            for i in range(REALS)
        ]
        for count in range(REALS + 1):
            for active in itertools.combinations(rows, count):
                matrix = [slopes[i][:REALS] + [row[i] for row in active] for i in range(REALS)]
                matrix += [row[:REALS] + [0] * count for row in active]
                sides = [-_dot(slopes[i][REALS:], fixed) - self.linear[i] for i in range(REALS)]
                if own := _solved(matrix, sides + [-_dot(row[REALS:], fixed) for row in active]):
                    yield [*own[:REALS], *fixed]

    def optimum(self):
        """Some optimum is the one stationary point of a face."""
        ends = [
            [s * (i == j) for j in range(REALS + INTEGERS)] + [REACH]
            for i in range(REALS)
            for s in (1, -1)
        ]
        rows, choices = self.rows + ends, [range(h + 1) for h in self.highest]
        costs = (
            self.cost(point)
            for fixed in itertools.product(*choices, [1])
            for point in self._stationary_points(fixed, rows)
            if all(_dot(row, point) >= 0 for row in rows)
        )
        return min(costs, default=None)


def draw(seed):
    rng = random.Random(seed)

    def form():
        sizes = [rng.choice([0, 1, 1, 1, 10]) * rng.randint(-4, 4) for _ in range(REALS + INTEGERS)]
        return [*sizes, rng.randint(-9, 9)]

    squares = [form() for _ in range(rng.randint(1, 4))]
    squares[0][0] = squares[0][0] or 1
    highest, unit = [rng.choice([1, 1, 2]) for _ in range(INTEGERS)], rng.choice([0, 0, -4, 4])
    rows = [form() for _ in range(rng.randint(0, 3))]
    return Spec(highest, squares, form(), rows, Fraction(10) ** unit)
