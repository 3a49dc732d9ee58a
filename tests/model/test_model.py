import random
from fractions import Fraction

import numpy as np
import pytest
from twins import least_cost, parsed, random_spec

from parlspbo.model import numbers
from parlspbo.model.check import Checker
from parlspbo.modelling.builder import as_problem
from parlspbo.system.errors import Infeasible, Unsupported
from parlspbo.views.encoding import Encoding, linearise
from parlspbo.views.normalise import normalise


def problems(seed):
    plain, mixed = random_spec(seed, 5, 4), random_spec(seed, 4, 3, integers=True)
    return [(plain, parsed(plain.opb())), (mixed, as_problem(mixed.model()))]


def test_the_checker_agrees_with_plain_arithmetic():
    for seed in range(150):
        huge = random_spec(seed, size=10**30)
        for spec, problem in [*problems(seed), (huge, parsed(huge.opb()))]:
            checker, rng = Checker(problem), random.Random(seed)
            for _ in range(10):
                x = [rng.randint(*bounds) for bounds in spec.bounds]
                cost = checker.cost(np.array(x))
                assert (None if cost is None else problem.objective.value(cost)) == spec.value(x)
                assert (checker.violations(np.array(x), 3)[0] == 0) == (cost is not None)


def test_linearising_and_normalising_keep_the_optimum():
    compared = 0
    for seed in range(250):
        for spec, problem in problems(seed):
            if (linear := linearise(problem)).num_variables > 16:
                continue
            try:
                cost = least_cost(normalise(problem, linear))
            except Infeasible:
                cost = None
            assert (None if cost is None else problem.objective.value(cost)) == spec.optimum()
            compared += 1
    assert compared > 300


def test_every_integer_in_range_has_bits():
    for lower, upper in [(0, 0), (0, 1), (-3, 2), (5, 12), (1, 9)]:
        encoding = Encoding(np.array([lower]), np.array([upper]))
        for value in range(lower, upper + 1):
            assert encoding.decode(encoding.encode(np.array([value]), np.array([True]))) == [value]
        assert encoding.decode(np.ones(encoding.num_bits, np.int8)) == [upper]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (Fraction(3, 10), "0.3"),
        (Fraction(-1, 8), "-0.125"),
        (10**25, "1" + "0" * 25),
        (Fraction(1, 3), "1/3"),
    ],
)
def test_numbers_print_exactly(value, text):
    assert numbers.show(value) == text


def test_wide_rows_are_narrowed_or_refused_by_line():
    big = 2**70
    problem = parsed(
        f"min: {big} x1 +{2 * big} x2;\n"
        f"{big} x1 +{3 * big} x2 +{big**2} x3 >= {2 * big};\n1 ~x3 >= 1;"
    )
    assert least_cost(normalise(problem, linearise(problem))) == 2 * big
    problem = parsed(f"1 x1 >= 0;\n{big} x1 +{big + 1} x2 +{big + 3} x3 >= {2 * big + 2};")
    with pytest.raises(Unsupported, match="line 2"):
        normalise(problem, linearise(problem))
