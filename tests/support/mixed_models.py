"""Small models with continuous variables, open integers and special constraints.

Their answers come from brute force over the integers, and Fourier-Motzkin elimination in exact
numbers over each case of the rest. A row is (terms, relation, right side), and a term's key is a
name or, for a product, a pair of names.
"""

import itertools
import math
import random
from dataclasses import dataclass, field
from fractions import Fraction

WINDOW = 7  # brute force takes an open integer this far
UNBOUNDED = -math.inf


def _tightest(rows):
    """Of rows that are parallel, the one that implies the others."""
    sides = {}
    for terms, side in rows:
        unit = Fraction(max(map(abs, terms.values()), default=1) or 1)
        key = frozenset((name, a / unit) for name, a in terms.items() if a)
        sides[key] = max(side / unit, sides.get(key, side / unit))
    return [(dict(key), side) for key, side in sides.items()]


def _least(rows, goal, names):
    """Of `goal` under rows `terms >= side`; None with no solution."""
    rows = [*rows, ({**{name: -a for name, a in goal.items()}, "": 1}, 0)]
    for name in names:
        signed = [[r for r in rows if sign * r[0].get(name, 0) > 0] for sign in (1, -1)]
        rows = [row for row in rows if not row[0].get(name)]
        for (low, a), (high, b) in itertools.product(*signed):
            p, q = -high[name], low[name]
            terms = {key: p * low.get(key, 0) + q * high.get(key, 0) for key in {*low, *high}}
            rows.append(({key: v for key, v in terms.items() if v}, p * a + q * b))
        rows = _tightest(rows)
    if any(side > 0 for terms, side in rows if not terms):
        return None
    return max((Fraction(side) / terms[""] for terms, side in rows if terms), default=UNBOUNDED)


def _split(terms, values):
    """The terms over unknowns, and the sum of the others."""
    known = {key: a for key, a in terms.items() if isinstance(key, tuple) or key in values}
    total = sum(
        a * math.prod(values[n] for n in (k if isinstance(k, tuple) else [k]))
        for k, a in known.items()
    )
    return {key: a for key, a in terms.items() if key not in known and a}, total


def _at_least(rows, values):
    for terms, relation, side in rows:
        unknown, total = _split(terms, values)
        for sign in {">=": [1], "<=": [-1], "=": [1, -1]}[relation]:
            yield {name: sign * a for name, a in unknown.items()}, sign * (side - total)


def _text(number):
    """Exactly, for every decimal that is drawn here."""
    digits = int(abs(number) * 10**24)
    return f"{'-+'[number >= 0]}{digits // 10**24}.{digits % 10**24:024}".rstrip("0").rstrip(".")


def _sum(terms):
    linear = [f"{_text(a)} {key}" for key, a in terms.items() if not isinstance(key, tuple)]
    pairs = [f"{_text(a)} {' * '.join(key)}" for key, a in terms.items() if isinstance(key, tuple)]
    return " ".join(linear + ["+ [", *pairs, "]"] * bool(pairs))


@dataclass
class Mixed:
    integers: dict = field(default_factory=dict)  # bounds by name; None for none
    reals: dict = field(default_factory=dict)
    cost: dict = field(default_factory=dict)
    cases: list = field(default_factory=list)  # each constraint: sets of rows, of which one holds
    sections: dict = field(default_factory=dict)
    linear: list = field(default_factory=list)  # the rows, with their switches and values
    cost_scale: Fraction = Fraction(1)
    stated: dict = field(default_factory=dict)  # bounds as the file has them, where they differ

    def state(self, section, line, cases):
        self.sections.setdefault(section, []).append(line)
        self.cases.append(cases)

    def row(self, terms, relation, side, switch=None, value=1):
        self.linear.append((terms, relation, side, switch, value))
        line, cases = f"{_sum(terms)} {relation} {_text(side)}", [[(terms, relation, side)]]
        if switch:
            line = f"{switch} = {value} -> {line}"
            cases.append([({switch: 1}, "=", 1 - value)])
        self.state("Subject To", f"r{len(self.cases)}: {line}", cases)

    def scale(self, seed):
        """State each row, and the cost, again in a unit of its own. Add a big-M row."""
        rng, rows = random.Random(seed), self.linear
        lines, self.linear = self.sections.pop("Subject To", []), []
        self.cost_scale = Fraction(10) ** rng.choice([0, 0, 0, -3, 3, 7])
        self.cost = {key: a * self.cost_scale for key, a in self.cost.items()}
        assert len(lines) == len(rows)
        if self.reals:
            big = 10 ** rng.choice([1, 3, 5, 7])
            rows = [*rows, ({next(iter(self.reals)): 1, "n0": -big}, "<=", 1, None, 1)]
        for terms, relation, side, switch, value in rows:
            unit = Fraction(10) ** rng.choice([0, 0, 0, 0, -4, -2, 2, 4, 6])
            unit = 1 if max(map(abs, terms.values())) * unit > 2 * 10**7 else unit
            self.row(
                {key: a * unit for key, a in terms.items()}, relation, side * unit, switch, value
            )

    def lp(self):
        every = self.integers | self.reals
        bounds = [
            f"{'-inf' if low is None else _text(low)} <= {name} <= "
            f"{'inf' if high is None else _text(high)}"
            for name, (low, high) in (every | self.stated).items()
        ]
        rest = dict(self.sections)
        sections = {
            "Minimize": [_sum(dict.fromkeys(every, 0) | self.cost)],
            "Subject To": rest.pop("Subject To", []),
        }
        sections |= {"Bounds": bounds, "General": list(self.integers)} | rest
        return (
            "".join(
                f"{title}\n" + "".join(f" {line}\n" for line in own)
                for title, own in sections.items()
            )
            + "End\n"
        )

    def _bound_rows(self):
        return [
            ({name: 1}, relation, end)
            for name, ends in (self.integers | self.reals).items()
            for relation, end in zip((">=", "<="), ends, strict=True)
            if end is not None
        ]

    def least_at(self, values):
        """The least cost with these values, over the variables that have none."""
        unknown, (goal, constant) = (
            [n for n in self.reals if n not in values],
            _split(self.cost, values),
        )
        options = []
        for cases in [[self._bound_rows()], *self.cases]:
            own = [list(_at_least(rows, values)) for rows in cases]
            own = [
                [r for r in rows if r[0]] for rows in own if all(t or side <= 0 for t, side in rows)
            ]
            if not own:
                return None
            options.append([[]] if [] in own else own)
        found = (
            _least([r for rows in each for r in rows], goal, unknown)
            for each in itertools.product(*options)
        )
        return min((each + constant for each in found if each is not None), default=None)

    def optimum(self):
        ranges = [
            range(-WINDOW if low is None else low, 1 + (WINDOW if high is None else high))
            for low, high in self.integers.values()
        ]
        points = (
            dict(zip(self.integers, each, strict=True)) for each in itertools.product(*ranges)
        )
        return min((c for c in map(self.least_at, points) if c is not None), default=None)


class _Drawer:
    def __init__(self, seed):
        self.rng, self.model = random.Random(seed), Mixed()
        self.has_floats = seed % 5 == 4
        self.binaries = [self.integer(0, 1) for _ in range(3)]

    def integer(self, low, high):
        self.model.integers[name := f"n{len(self.model.integers)}"] = low, high
        self.model.cost[name] = self.number()
        return name

    def real(self, bounds=None, cost=None):
        rng = self.rng
        usual = [
            (0, None),
            (0, None),
            (None, None),
            (0, 6),
            (Fraction(-3, 2), Fraction(9, 2)),
            (None, 4),
        ]
        self.model.reals[name := f"y{len(self.model.reals)}"] = bounds or rng.choice(usual)
        self.model.cost[name] = rng.choice([0, 1, 2, self.number()]) if cost is None else cost
        return name

    def number(self):
        rng = self.rng
        if self.has_floats and rng.random() < 0.5:
            return Fraction(rng.randint(-(4 * 10**16), 6 * 10**16), 10**16)
        return Fraction(rng.choice([-4, -3, -2, -1, 1, 2, 3, 5]), rng.choice([1, 1, 1, 2, 10]))

    def some(self):
        names = self.rng.sample(list(self.model.integers), self.rng.randint(1, 3))
        return {name: self.number() for name in names}

    def relation(self):
        return self.rng.choice([">=", ">=", "<="])

    def interval(self):
        name = self.real()
        for _ in range(self.rng.randint(0, 3)):
            switch = self.rng.choice([None, None, None, self.binaries[0]])
            relation = self.rng.choice([">=", ">=", ">=", "<=", "=" if switch else ">="])
            self.model.row(
                self.some() | {name: self.rng.choice([1, 1, 3, self.number()])},
                relation,
                self.number(),
                switch,
            )

    def definition(self):
        earlier = {n: self.number() for n in list(self.model.reals)[-self.rng.randint(1, 2) :]}
        others = self.some() | earlier if self.rng.random() < 0.9 else {}
        self.model.row(others | {self.real(): self.rng.choice([1, -1, 3])}, "=", self.number())

    def slacks(self):
        make = self.rng.choice([self.real, self.real, lambda *_: self.integer(0, None)])
        terms = {name: self.rng.randint(1, 3) for name in self.binaries}
        pair = [make((0, None)) for _ in range(1 + (len(self.model.integers) < 4))]
        self.model.cost |= {name: self.rng.randint(0, 3) for name in pair}
        self.model.row(terms | dict(zip(pair, (1, -1), strict=False)), "=", self.rng.randint(1, 4))

    def network(self):
        """Rows of ±1, which are often unimodular, and sometimes not."""
        names = [self.real(self.rng.choice([(0, None), (0, 2)]), self.number()) for _ in range(3)]
        for _ in range(self.rng.randint(1, 4)):
            terms = {
                n: self.rng.choice([1, 1, -1])
                for n in self.rng.sample(names, self.rng.choice([1, 2, 2, 3]))
            }
            terms[self.rng.choice(self.binaries)] = self.rng.choice([-2, -1, 1, Fraction(1, 2)])
            self.model.row(terms, self.rng.choice(["<=", "<=", ">=", "="]), self.rng.randint(0, 2))

    def open_integer(self):
        if len(self.model.integers) < 4:
            name = self.integer(
                *self.rng.choice([(0, None), (0, None), (None, None), (None, 2), (-2, 3)])
            )
            for _ in range(self.rng.randint(0, 2)):
                self.model.row(self.some() | {name: self.number()}, self.relation(), self.number())

    def plain_row(self):
        switch = self.rng.choice([None, *self.binaries])
        earlier = dict.fromkeys(list(self.model.reals)[: self.rng.randint(0, 1)], 1)
        self.model.row(
            self.some() | earlier, self.relation(), self.number(), switch, self.rng.randint(0, 1)
        )

    def product(self):
        if len(self.model.integers) < 4:
            self.integer(-2, 3)
        pair = tuple(self.rng.choices(list(self.model.integers), k=2))
        if self.rng.random() < 0.5:
            self.model.cost[pair] = self.number()
        else:
            self.model.row(self.some() | {pair: self.number()}, self.relation(), self.number())

    def semi(self):
        is_real = self.rng.random() < 0.5 or len(self.model.integers) > 3
        name = self.real((0, 4)) if is_real else self.integer(0, 4)
        self.model.stated[name] = 2, 4
        self.model.state("Semi-continuous", name, [[({name: 1}, "=", 0)], [({name: 1}, ">=", 2)]])
        self.model.row(self.some() | {name: 1}, ">=", 1)

    def ordered_set(self):
        names, width = (
            self.rng.sample([*self.model.integers, *self.model.reals], 3),
            self.rng.randint(1, 2),
        )
        cases = [[({n: 1}, "=", 0) for n in names[:i] + names[i + width :]] for i in range(3)]
        members = " ".join(f"{name}:{i}" for i, name in enumerate(names))
        self.model.state("SOS", f"s{len(self.model.cases)}: S{width}:: {members}", cases)

    def function(self):
        rng, kind = self.rng, self.rng.choice(["MIN", "MAX", "ABS", "AND", "OR"])
        result, *operands = rng.sample(self.binaries, 3)
        if kind not in ("AND", "OR"):
            operands = rng.sample(
                [*self.model.integers, *self.model.reals], 1 if kind == "ABS" else 2
            )
            result = self.real()
        sides = [
            ({result: 1, name: sign}, 0)
            for name in operands
            for sign in (-1, 1)[: 1 + (kind == "ABS")]
        ]
        if kind in ("MIN", "MAX") and rng.random() < 0.5:
            sides.append(({result: 1}, constant := Fraction(rng.randint(-2, 4), 2)))
            operands.append(_text(constant))
        beyond = [(terms, "<=" if kind in ("MIN", "AND") else ">=", side) for terms, side in sides]
        line = f"{result} = {kind} ( {' , '.join(operands)} )"
        self.model.state(
            "General Constraints", line, [[*beyond, (t, "=", side)] for t, side in sides]
        )

    def draw(self):
        kinds = [
            self.interval,
            self.interval,
            self.definition,
            self.slacks,
            self.network,
            self.open_integer,
        ]
        kinds += [
            self.plain_row,
            self.product,
            self.semi,
            self.ordered_set,
            self.function,
            self.function,
        ]
        for kind in self.rng.choices(kinds, k=self.rng.randint(1, 4)):
            if len(self.model.reals) < 3:
                kind()
        return self.model


def draw(seed):
    return _Drawer(seed).draw()
