"""A `CpModel` has the solutions and the optimum that CP-SAT gives it."""

import itertools
import random

import pytest
import structured_models
import textbook
from cp_models import job_shop, project, tour
from ortools.sat.python import cp_model

import parlspbo


class Drawn:
    """A few integers and literals, from which to draw the parts of a constraint."""

    def __init__(self, seed):
        self.random, self.model = random.Random(seed), cp_model.CpModel()
        domains = (self.random.sample(range(-2, 6), self.random.randint(3, 7)) for _ in range(4))
        self.integers = [
            self.model.new_int_var_from_domain(cp_model.Domain.from_values(own), f"x{at}")
            for at, own in enumerate(domains)
        ]
        self.bools = [self.model.new_bool_var(f"b{at}") for at in range(4)]

    def number(self, low=-2, high=3):
        return self.random.randint(low, high)

    def literals(self, count=3):
        return [b if self.number(0, 1) else ~b for b in self.random.sample(self.bools, count)]

    def affine(self):
        return self.random.choice([-1, 1, 1, 2]) * self.random.choice(self.integers) + self.number()

    def affines(self, count=3):
        return [self.affine() for _ in range(count)]

    def intervals(self, count=3, is_plain=False):
        model, found = self.model, []
        for start in self.random.sample(self.integers, count):
            if is_plain:
                found.append(model.new_fixed_size_interval_var(start, self.number(0, 3), ""))
                continue
            size, end = model.new_int_var(self.number(0, 2), 3, ""), model.new_int_var(-2, 7, "")
            found.append(model.new_optional_interval_var(start, size, end, *self.literals(1), ""))
        return found

    def arcs(self, loops):
        pairs = [*itertools.permutations(range(4), 2), *((node, node) for node in loops)]
        self.bools += (own := [self.model.new_bool_var("") for _ in pairs])
        return [(*pair, literal) for pair, literal in zip(pairs, own, strict=True)]


def enforced(own, constraint):
    constraint.only_enforce_if(own.literals(own.number(0, 2)))


def holes(own):
    return cp_model.Domain.from_intervals([[-9, own.number(-4, -1)], [1, 1], [own.number(3, 6), 9]])


def copies(own):
    """Two alternatives, each with a copy of one variable."""
    first, second = own.bools[:2]
    own.model.add_exactly_one(first, second)
    for literal in (first, second):
        own.model.add(
            (copy := own.model.new_int_var(-2, 5, "")) == own.integers[0]
        ).only_enforce_if(literal)
        own.model.add(copy + own.number() == own.integers[1]).only_enforce_if(literal)


KINDS = {
    "linear": lambda d, m: enforced(d, m.add(sum(d.affines()) <= d.number())),
    "equality": lambda d, m: enforced(d, m.add(d.affine() + d.bools[0] == d.affine())),
    "unequal": lambda d, m: enforced(d, m.add(d.integers[0] != d.integers[1] + d.number())),
    "domain": lambda d, m: enforced(
        d, m.add_linear_expression_in_domain(sum(d.affines()), holes(d))
    ),
    "or": lambda d, m: enforced(d, m.add_bool_or(d.literals(2))),
    "and": lambda d, m: enforced(d, m.add_bool_and(d.literals(2))),
    "xor": lambda d, m: m.add_bool_xor(d.literals()),
    "at most one": lambda d, m: m.add_at_most_one(d.literals()),
    "exactly one": lambda d, m: m.add_exactly_one(d.literals()),
    "max": lambda d, m: m.add_max_equality(d.affine(), d.affines(2)),
    "min": lambda d, m: m.add_min_equality(d.integers[0], d.integers[1:3]),
    "abs": lambda d, m: m.add_abs_equality(d.integers[0], d.affine()),
    "product": lambda d, m: m.add_multiplication_equality(d.affine(), d.affines(2)),
    "element": lambda d, m: m.add_element(d.integers[0] + 1, d.affines(6), d.affine()),
    "table element": lambda d, m: m.add_element(d.affine(), [3, -1, 2, 2, 0, 4, 1], d.integers[0]),
    "all different": lambda d, m: m.add_all_different(d.affines()),
    "no overlap": lambda d, m: m.add_no_overlap(d.intervals(is_plain=d.number() > 0)),
    "boxes": lambda d, m: m.add_no_overlap_2d(d.intervals(), d.intervals(is_plain=True)),
    "periods": lambda d, m: m.add_cumulative(d.intervals(4, True), [1, 2, 2, 1], d.affine()),
    "cumulative": lambda d, m: m.add_cumulative(d.intervals(), [2, 1 + d.bools[0], 1], d.number(1)),
    "circuit": lambda d, m: m.add_circuit(d.arcs(range(d.number(0, 4)))),
    "routes": lambda d, m: m.add_multiple_circuit(d.arcs(range(1, d.number(1, 3)))),
    "assumption": lambda d, m: m.add_assumptions(d.literals(2)),
    "copies": lambda d, _: copies(d),
}


def by_cpsat(model):
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.cp_model_presolve = 1, False
    status = solver.solve(model)
    assert status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
    return solver.objective_value if status == cp_model.OPTIMAL else None


@pytest.mark.parametrize("kind", KINDS)
def test_each_constraint_means_what_it_does_to_cpsat(kind):
    solved = 0
    for seed in range(8):
        own = Drawn(seed)
        for _ in range(1 if kind in ("circuit", "routes") else 1 + seed % 2):
            KINDS[kind](own, model := own.model)
        goal = sum(own.number(-5, 5) * each for each in own.integers + own.bools) + 3
        (model.maximize if seed % 2 else model.minimize)(goal if seed % 4 else 0.5 * goal)
        result, best = parlspbo.solve(model, workers=1, work=20), by_cpsat(model)
        assert result.objective == best and result.proof, seed
        if result.feasible:
            solved += 1
            assert result[goal] * (1 if seed % 4 else 0.5) == best
            for index in range(len(model.proto.variables)):
                variable = model.get_int_var_from_proto_index(index)
                model.add(variable == result[variable])
            assert by_cpsat(model) == best, seed
    assert solved > 3


SCHEDULES = {
    "schedule": lambda: job_shop(textbook.draw_jobs(0, 8, 5)),
    "flexible": lambda: job_shop(textbook.draw_jobs(0, 8, 5, 2)),
    "project": lambda: project(structured_models.draw_tasks(0, 20)),
    "routes": lambda: tour(textbook.draw_customers(0, 25).distance),
}


@pytest.mark.parametrize("kind", SCHEDULES)
def test_our_searches_find_its_structure(kind):
    result = parlspbo.solve(SCHEDULES[kind](), workers=1, work=0.2, exact=False)
    assert result.found_by == kind.replace("flexible", "schedule")
    assert any(note.startswith("the rows hold") for note in result.notes)


def test_values_hints_and_conflicts_are_in_its_own_terms():
    model = cp_model.CpModel()
    x, y, on = model.new_int_var(0, 9, "x"), model.new_int_var(0, 9, "y"), model.new_bool_var("on")
    model.add(x != y).with_name("apart")
    model.add(x + y >= 18).only_enforce_if(on).with_name("full")
    for variable, value in ((x, 3), (y, 7), (on, 0)):
        model.add_hint(variable, value)
    result = parlspbo.solve(model, fixed={x: 3, y: 7})
    assert result.values == {"x": 3, "y": 7, "on": 0} and result.objective is None
    assert result[{"off": ~on, "sum": [x + 2 * y]}] == {"off": 1, "sum": [17]}
    model.add_bool_or(on)
    assert parlspbo.explain(model).rows == ("apart", "full", "bool_or#2")


@pytest.mark.parametrize(
    ("add", "cause"),
    [
        (lambda m, x: m.add_modulo_equality(1, x, 2).with_name("odd"), "int_mod constraint odd"),
        (lambda m, x: m.add_allowed_assignments([x], [[1]]), "table constraint table#0"),
        (lambda m, x: m.add_all_different(x, 1).only_enforce_if(m.new_bool_var("")), "enforcement"),
    ],
)
def test_anything_else_is_refused_by_name(add, cause):
    model = cp_model.CpModel()
    add(model, model.new_int_var(0, 9, "x"))
    with pytest.raises(parlspbo.InputError, match=cause):
        parlspbo.solve(model)


def test_a_copy_that_is_fixed_leaves_its_original_free(capsys):
    model = cp_model.CpModel()
    x, y, on = model.new_int_var(0, 9, "x"), model.new_int_var(0, 9, "y"), model.new_bool_var("on")
    model.add(y == x).only_enforce_if(on)
    model.maximize(x)
    for fixed in ({y: 2}, {"y": 2}, {y: 2, ~on: 1}):
        assert parlspbo.solve(model, fixed=fixed).objective == 9
    assert parlspbo.solve(model, near={x: 7, y: 0, on: 0}, max_changes=0).objective == 7
    parlspbo.solve(model, start={x: 7, y: 0, on: 0}, verbose=True)
    assert "the start is feasible, with the objective 7" in capsys.readouterr().err


def test_a_row_that_the_bounds_exclude_is_shown_as_stated():
    model = cp_model.CpModel()
    model.add(model.new_int_var(0, 3, "x") >= 7).with_name("need")
    found = parlspbo.explain(model)
    assert found.shortfall == {"need": -4} and "need: x >= 7" in str(found)
