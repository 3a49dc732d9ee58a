"""Small 0-1 models whose numbers are hard on a solver, and their answers by brute force."""

import random
from dataclasses import dataclass

import numpy as np

LARGEST_BITS = 62
# Sums near these are drawn more often: each is, or was once taken for, a limit of trust.
EDGES = (10**4, 10**5, 10**6, 10**9, 2**30, 2**31, 2**32, 2**40, 2**50, 2**53, 2**61)


@dataclass
class Linear:
    cost: list
    rows: list  # (coefficients by variable, ">=" or "=", right side)

    def opb(self):
        def show(terms):
            return " ".join(f"{a:+d} x{v + 1}" for v, a in terms)

        lines = [f"* #variable= {len(self.cost)}", f"min: {show(enumerate(self.cost))} ;"]
        lines += [f"{show(terms.items())} {sign} {rhs} ;" for terms, sign, rhs in self.rows]
        return "\n".join(lines) + "\n"

    def optimum(self):
        """None with no solution. The generator keeps every sum within 64 bits."""
        count = len(self.cost)
        points = np.arange(2**count)[:, None] >> np.arange(count) & 1
        for terms, sign, rhs in self.rows:
            sums = points[:, list(terms)] @ np.array(list(terms.values()))
            points = points[sums == rhs if sign == "=" else sums >= rhs]
        return int((points @ np.array(self.cost)).min()) if len(points) else None


class _Drawer:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.count = rng.randint(6, 13)
        self.switches = rng.sample(range(self.count), 3)
        self.planted = [rng.randint(0, 1) for _ in range(self.count)]
        for other in self.switches[1:]:
            self.planted[other] = 0
        self.size = self.draw_size()

    def draw_size(self):
        if self.rng.random() < 0.5:
            return int(2 ** self.rng.uniform(3, LARGEST_BITS))
        return int(self.rng.choice(EDGES) * 2 ** self.rng.uniform(-1.5, 1.5)) % 2**LARGEST_BITS

    def amounts(self, length, total):
        """Positive, adding up to at most about `total`: alike, nearly tied, or of all sizes."""
        rng, top = self.rng, max(1, total // length)
        return rng.choice([
            [rng.randint(1 + top // 2, top) for _ in range(length)],
            [max(1, top - rng.randint(0, 3)) for _ in range(length)],
            [min(top, int(top ** rng.random()) + rng.randint(0, 1)) for _ in range(length)],
        ])  # fmt: skip

    def at_planted(self, terms):
        return sum(a * self.planted[v] for v, a in terms.items())

    def some(self, least, most, total):
        rng = self.rng
        chosen = rng.sample(range(self.count), rng.randint(least, min(most, self.count)))
        signs = rng.choice([(1,), (-1,), (1, -1)])
        amounts = self.amounts(len(chosen), total)
        return {v: rng.choice(signs) * a for v, a in zip(chosen, amounts, strict=True)}

    def knapsack(self):
        terms = self.some(3, 10, self.size)
        slack = self.rng.choice([0, 0, 1, -1, self.rng.randint(0, self.size // 8)])
        return terms, ">=", self.at_planted(terms) - slack

    def equality(self):
        terms = self.some(3, 7, self.size)
        return terms, "=", self.at_planted(terms) + (self.rng.random() < 0.1)

    def big_m(self):
        """A capacity that one of the switches lifts."""
        rng, others = self.rng, [v for v in range(self.count) if v not in self.switches]
        chosen = rng.sample(others, rng.randint(max(2, len(others) - 2), len(others)))
        amounts = self.amounts(len(chosen), self.size // 2)
        terms = {v: -a for v, a in zip(chosen, amounts, strict=True)}
        terms[rng.choice(self.switches)] = sum(amounts)
        return terms, ">=", -int(sum(amounts) * rng.uniform(0.2, 0.9))

    def small(self):
        terms = self.some(2, 5, 40)
        return terms, ">=", self.at_planted(terms) - self.rng.randint(0, 6)

    def clause(self):
        terms = self.some(2, 3, 1)
        return terms, ">=", 1 + sum(a for a in terms.values() if a < 0)

    def choice(self):
        chosen = self.rng.sample(range(self.count), self.rng.randint(2, 4))
        sign = self.rng.choice([">=", ">=", "="])
        return dict.fromkeys(chosen, -1), sign, -1

    def model(self):
        rng = self.rng
        kinds = [self.knapsack, self.equality, self.big_m, self.small, self.clause, self.choice]
        weights = rng.choice([(3, 1, 2, 2, 3, 1), (0, 0, 1, 4, 2, 0), (1, 0, 0, 0, 9, 3)])
        rows = [kind() for kind in rng.choices(kinds, weights, k=rng.randint(2, 8))]
        rows += [self.big_m(), (dict.fromkeys(self.switches, -1), ">=", -1)] * rng.randint(0, 1)
        total = rng.choice([300, 300, self.size, self.draw_size()])
        signs = rng.choice([(1,), (-1,), (1, -1)])
        return Linear([rng.choice(signs) * a for a in self.amounts(self.count, total)], rows)


def draw(seed):
    return _Drawer(seed).model()
