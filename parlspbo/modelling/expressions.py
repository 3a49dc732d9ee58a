"""Variables, polynomial expressions and constraints, and the registry of a model's variables."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn

import numpy as np

from parlspbo.model.numbers import Rational, plain, rational, simplest
from parlspbo.model.piecewise import values_at
from parlspbo.model.problem import NO_BOUND, Relation, Side, slack
from parlspbo.model.specials import Kind
from parlspbo.modelling.frames import by_label, is_labelled, mapped

Number = int | float | Fraction | Decimal | np.integer | np.floating


_OPERATORS = (">=", "<=", "==", ">", "<", "!=")
_SHOWN = 6  # terms in a `repr`
_FINEST = 10**4  # denominator up to which a function of integers is scaled to be an integer


def _signed(amount: Any, name: str) -> str:
    """Return the text of one term with its sign, such as `- 2*x`."""
    size = f"{plain(rational(abs(amount))):.12g}"
    return f"{'-' if amount < 0 else '+'} " + (
        name if name and size == "1" else f"{size}{'*' * bool(name)}{name}"
    )


class Helper(NamedTuple):
    """The definition of an auxiliary variable: a function of expressions, such as a maximum.

    With no `kind`, the variable equals its one operand.
    """

    kind: Kind | None
    operands: tuple["Expression", ...]
    constants: tuple[Rational, ...] = ()

    def value(self, value_of: Callable[[int], Rational]) -> Rational:
        """Return the variable's value, given the values of the others by index."""
        values = [*(each._value(value_of) for each in self.operands), *self.constants]
        if self.kind == Kind.PWL:
            return values_at(self.constants, values[0])[0]
        if self.kind == Kind.ABS:
            return max(values[0], -values[0])
        return min(values) if self.kind == Kind.MIN else max(values)


class Registry:
    """The names, bounds and definitions of a model's variables, and the products of them.

    A term's code is a literal, `2 * variable + negated`, or `-2 * (k + 1)` for product `k`.
    """

    def __init__(self) -> None:
        self.names: dict[str, int] = {}
        self.order: list[str] = []
        self.lower: list[int] = []
        self.upper: list[int] = []
        self.continuous: dict[int, tuple[Side, Side]] = {}
        self.products: dict[tuple[int, ...], int] = {}
        self.factors: list[tuple[int, ...]] = []
        self.helpers: dict[int, Helper] = {}  # each rests only on earlier variables
        self.taken_as_binary: set[int] = set()  # some expression is wrong if they leave 0 to 1

    def declare(self, names: list[str], lower: int, upper: int) -> list["Variable"]:
        """Add variables with these names: all of them, or on an error none."""
        first, count = len(self.order), len(names)
        fresh = dict(zip(names, range(first, first + count), strict=True))
        is_sound = len(fresh) == len(" ".join(names).split()) == count and "" not in fresh
        if not is_sound or not self.names.keys().isdisjoint(fresh):
            seen = set(self.names)
            for name in names:
                if len(name.split()) != 1 or name in seen:
                    raise ValueError(f"the name {name!r} is empty, holds a space, or is taken")
                seen.add(name)
        self.names.update(fresh)
        self.order += names
        self.lower += [lower] * count
        self.upper += [upper] * count
        return [Variable(self, code) for code in range(2 * first, 2 * (first + count), 2)]

    def define(self, name: str, helper: Helper) -> "Expression":
        """Add an auxiliary variable with this definition. It is an integer if its operands are."""
        is_integral = helper.kind != Kind.PWL and all(e.denominator == 1 for e in helper.constants)
        is_integral &= all(
            each._denominator() == 1 and self.continuous.keys().isdisjoint(each._variables())
            for each in helper.operands
        )
        code = self.declare([f"{name}#{len(self.helpers) + 1}"], -NO_BOUND, NO_BOUND)[0]._code
        self.helpers[code >> 1] = helper
        if not is_integral:
            self.continuous[code >> 1] = -math.inf, math.inf
        return Expression(self, [code, 1])

    def define_function(
        self, kind: Kind, sums: list["Expression"], constants: list[Rational]
    ) -> "Expression":
        """Return a maximum, minimum or absolute value as an expression in a new helper variable."""
        name = kind.lower()
        unit = math.lcm(*(e._denominator() for e in sums), *(c.denominator for c in constants))
        if unit > _FINEST or any(self.continuous.keys() & set(e._variables()) for e in sums):
            unit = 1
        operands = tuple(self._as_variable(each * unit, name) for each in sums)
        helper = Helper(kind, operands, tuple(simplest(each * unit) for each in constants))
        return self.define(name, helper) / unit if unit > 1 else self.define(name, helper)

    def _as_variable(self, operand: "Expression", name: str) -> "Expression":
        """Return the operand if it is one variable, and else a helper variable equal to it."""
        terms, is_single = operand._terms, operand._length == 2 and not operand._constant
        if is_single and terms[1] == 1 and terms[0] >= 0 and terms[0] % 2 == 0:
            return operand
        return self.define(f"{name}_of", Helper(None, (operand,)))

    def helpers_behind(self, variables: Iterable[int]) -> list[int]:
        """Return the auxiliary variables among these and in their definitions, in order."""
        found, waiting = set[int](), list(variables)
        while waiting:
            if (variable := waiting.pop()) in self.helpers and variable not in found:
                found.add(variable)
                waiting += (v for own in self.helpers[variable].operands for v in own._variables())
        return sorted(found)

    def reader(
        self, value_of: Callable[[str], Rational], wanted: Iterable[int]
    ) -> Callable[[int], Rational]:
        """Return a function from a variable's index to its value, given one from its name.

        The auxiliary variables that the `wanted` ones need are computed from their definitions.
        """
        known: dict[int, Rational] = {}

        def read(variable: int) -> Rational:
            return known[variable] if variable in known else value_of(self.order[variable])

        for variable in self.helpers_behind(wanted) if self.helpers else ():
            known[variable] = self.helpers[variable].value(read)
        return read

    def bounds(self, variable: int) -> tuple[Side, Side]:
        """Return a variable's lower and upper bound, infinite where it has none."""
        low, high = self.lower[variable], self.upper[variable]
        whole = -math.inf if low == -NO_BOUND else low, math.inf if high == NO_BOUND else high
        return self.continuous.get(variable, whole)

    def is_boolean(self, code: int) -> bool:
        """Tell whether a term's code stands for a binary literal or a product of such."""
        return all(
            self.lower[f >> 1] >= 0 and self.upper[f >> 1] <= 1 for f in self.factors_of(code)
        )

    def factors_of(self, code: int) -> tuple[int, ...]:
        """Return the literals that a term's code multiplies; one, unless it is a product."""
        return (code,) if code >= 0 else self.factors[-code // 2 - 1]

    def product(self, a: int, b: int) -> int:
        """Return the code of the product of two codes, and register it if it is new."""
        every = (*self.factors_of(a), *self.factors_of(b))
        integers = [f for f in every if self.lower[f >> 1] < 0 or self.upper[f >> 1] > 1]
        factors = tuple(sorted([*set(every).difference(integers), *integers]))
        if len(factors) < len(every):
            self.taken_as_binary.update(f >> 1 for f in every if every.count(f) > 1)
        if len(factors) == 1:
            return factors[0]
        if factors not in self.products:
            self.factors.append(factors)
            self.products[factors] = -2 * len(self.factors)
        return self.products[factors]


class Expression:
    """An immutable polynomial in a model's variables: a sum of terms and a constant.

    Expressions share storage, so that `sum` takes linear time.
    """

    # `_terms[:_length]` holds a code, its coefficient, the next code, and so on. Whichever
    # expression reaches the list's end may append to it; the others copy. A coefficient from an
    # array may still be a float, which must be made exact before any arithmetic.
    __slots__ = ("_constant", "_length", "_registry", "_terms")
    __pandas_priority__ = 5000  # so that pandas leaves comparisons to us

    def __init__(self, registry: Registry, terms: list[Any], constant: Rational = 0) -> None:
        self._registry, self._terms = registry, terms
        self._length, self._constant = len(terms), constant

    def _pairs(self) -> Iterator[tuple[int, Rational]]:
        """Iterate over the code and the exact coefficient of each term."""
        terms = self._terms[: self._length]
        exact = (rational(a) if type(a) is float else a for a in terms[1::2])
        return zip(terms[::2], exact, strict=True)

    def __add__(self, other: "Expression | Number") -> "Expression":
        terms = self._terms if len(self._terms) == self._length else self._terms[: self._length]
        if isinstance(other, Expression):
            if other._registry is not self._registry:
                raise ValueError("these variables belong to different models")
            theirs = other._terms
            terms += theirs if len(theirs) == other._length else theirs[: other._length]
            return Expression(self._registry, terms, self._constant + other._constant)
        if isinstance(other, np.ndarray):
            return NotImplemented
        if is_labelled(other):
            return mapped(other, self.__add__)
        return Expression(self._registry, terms, self._constant + rational(other))

    def __radd__(self, other: Number) -> "Expression":
        if type(other) is not int and is_labelled(other):
            return mapped(other, lambda each: each + self)
        return Expression(
            self._registry, self._terms[: self._length], self._constant + rational(other)
        )

    def __mul__(self, other: "Expression | Number") -> "Expression":
        if type(other) is int:
            factor: Rational = other
        elif isinstance(other, Expression):
            return self._times(other)
        elif isinstance(other, np.ndarray):
            return NotImplemented
        elif type(other) is not float and is_labelled(other):
            return mapped(other, self.__mul__)
        else:
            factor = rational(other)
        if self._length == 2 and type((own := self._terms)[1]) is not float:
            terms = [own[0], own[1] * factor]
        else:
            terms = [each for code, a in self._pairs() for each in (code, a * factor)]
        return Expression(self._registry, terms, self._constant * factor)

    __rmul__ = __mul__

    def _times(self, other: "Expression") -> "Expression":
        """Multiply out the product with another expression."""
        linear = self * other._constant + (other - other._constant) * self._constant
        terms = [each for code, a in linear._pairs() if a for each in (code, a)]
        for first, a in self._pairs():
            for second, b in other._pairs():
                terms += (self._registry.product(first, second), a * b)
        return Expression(self._registry, terms, linear._constant)

    def __pow__(self, exponent: int) -> "Expression":
        if isinstance(exponent, Expression) or exponent < 0 or exponent % 1:
            raise TypeError(f"a power must be a whole number from 0 up, not {exponent!r}")
        return math.prod([self] * int(exponent), start=Expression(self._registry, [], 1))

    def __truediv__(self, other: Number) -> "Expression":
        return self * (1 / Fraction(rational(other)))

    def __neg__(self) -> "Expression":
        return self * -1

    def __abs__(self) -> "Expression":
        return self._registry.define_function(Kind.ABS, [self], [])

    def __pos__(self) -> "Expression":
        return self

    def __sub__(self, other: "Expression | Number") -> "Expression":
        if isinstance(other, np.ndarray):
            return NotImplemented
        if type(other) is not int and is_labelled(other):
            return mapped(other, self.__sub__)
        return self + (-other if isinstance(other, Expression) else -rational(other))

    def __rsub__(self, other: Number) -> "Expression":
        return -self + other

    def __invert__(self) -> "Expression":
        """Return the negation of a binary variable, or of a product of them."""
        single = self._length == 2 and self._registry.is_boolean(self._terms[0])
        if not single or (self._terms[1], self._constant) not in ((1, 0), (-1, 1)):
            raise TypeError("~ takes a binary variable or a product of them")
        if self._terms[0] < 0 or self._constant:
            return 1 - self
        self._registry.taken_as_binary.add(self._terms[0] >> 1)
        return Expression(self._registry, [self._terms[0] ^ 1, 1])

    def _literal(self) -> int:
        """Return the code of the binary variable or negation that this is, or raise TypeError."""
        is_single = self._length == 2 and (self._terms[1], self._constant) in ((1, 0), (-1, 1))
        if is_single and (code := self._terms[0]) >= 0 and self._registry.is_boolean(code):
            self._registry.taken_as_binary.add(code >> 1)
            return code ^ int(self._constant)
        raise TypeError(f"expected a binary variable or its negation, not {self!r}")

    def _compared(self, other: Any, relation: Relation) -> "Constraint":
        """Return the constraint against `other`; one for each entry if that is an array."""
        if type(other) is not int and is_labelled(other):
            return by_label(other, self._compared(other.to_numpy(), relation))  # type: ignore[arg-type]
        if isinstance(other, np.ndarray):
            each = np.frompyfunc(lambda side: self._compared(side, relation), 1, 1)
            return each(np.asarray(other))
        if isinstance(other, float | np.floating | Decimal) and math.isinf(other):
            # Any sum is below infinity and above its negation, so a constant can stand for it.
            return Constraint(Expression(self._registry, [], -1 if other > 0 else 1), relation)
        return Constraint(self - other, relation)

    def __ge__(self, other: "Expression | Number") -> "Constraint":
        return self._compared(other, Relation.GE)

    def __le__(self, other: "Expression | Number") -> "Constraint":
        return self._compared(other, Relation.LE)

    def __gt__(self, other: "Expression | Number") -> "Constraint":
        return self._compared(other, Relation.GT)

    def __lt__(self, other: "Expression | Number") -> "Constraint":
        return self._compared(other, Relation.LT)

    def __eq__(self, other: "Expression | Number") -> "Constraint":  # type: ignore[override]
        return self._compared(other, Relation.EQ)

    def __ne__(self, other: "Expression | Number") -> "Constraint":  # type: ignore[override]
        return self._compared(other, Relation.NE)

    __hash__ = object.__hash__

    def __bool__(self) -> NoReturn:
        raise TypeError("a variable has no truth value; read it from a result, as result[x]")

    def _denominator(self) -> int:
        """Return the least common denominator of the constant and all coefficients."""
        return math.lcm(self._constant.denominator, *{a.denominator for _, a in self._pairs()})

    def _variables(self) -> Iterator[int]:
        """Yield the index of each variable in each term, with repeats."""
        for code in self._terms[: self._length : 2]:
            yield from (literal >> 1 for literal in self._registry.factors_of(code))

    def _evaluate(self, value_of: Callable[[str], Rational]) -> Rational:
        """Return the exact value, given the values of the user's variables by name."""
        return self._value(self._registry.reader(value_of, self._variables()))

    def _value(self, value_of: Callable[[int], Rational]) -> Rational:
        """Return the exact value, given the values of all variables by index."""
        total = self._constant
        for code, term in self._pairs():
            for literal in self._registry.factors_of(code):
                value = value_of(literal >> 1)
                term *= 1 - value if literal & 1 else value
            total += term
        return total

    def _text(self, constant: Rational) -> str:
        """Return the first few terms as text, followed by this constant."""
        order, words, terms = self._registry.order, [], self._terms[: min(self._length, 2 * _SHOWN)]
        for code, a in zip(terms[::2], terms[1::2], strict=True):
            factors = ["~" * (f & 1) + order[f >> 1] for f in self._registry.factors_of(code)]
            words.append(_signed(a, "*".join(factors)))
        if self._length > 2 * _SHOWN:
            words.append(f"+ ... ({self._length // 2} terms)")
        if constant or not words:
            words.append(_signed(constant, ""))
        text = " ".join(words)
        return text[2:] if text[0] == "+" else f"-{text[2:]}"

    def __repr__(self) -> str:
        return self._text(self._constant)


class Variable(Expression):
    """A decision variable of a `Model`, which is also an expression of one term."""

    __slots__ = ("_code",)
    _length, _constant = 2, 0

    def __init__(self, registry: Registry, code: int) -> None:
        self._registry, self._code = registry, code

    def __reduce__(self) -> tuple[Any, ...]:
        return Variable, (self._registry, self._code)

    @property
    def _terms(self) -> list[Any]:  # type: ignore[override]
        """The variable as a list of one term, made on demand to save memory."""
        return [self._code, 1]

    @property
    def name(self) -> str:
        """The variable's name, as results and files give it."""
        return self._registry.order[self._code >> 1]


@dataclass(frozen=True, eq=False, repr=False)
class Constraint:
    """A comparison of two expressions, such as `x + y <= 1`, to pass to `Model.add`."""

    _difference: Expression
    _relation: Relation

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "a constraint has no truth value; add `a <= x <= b` as two constraints, and compare "
            "only arrays that come from the model's own. For a Series of sums, write "
            "`totals.map(lambda total: total <= 5)`; for `max` and `min`, `parlspbo.maximum`"
        )

    def _is_broken(self, value_of: Callable[[str], Rational], tolerance: Rational) -> bool:
        """Tell whether these values violate the constraint by more than the tolerance allows."""
        difference = self._difference._evaluate(value_of)
        room = slack(self._relation, difference)
        return room <= 0 if self._relation > Relation.EQ else room < -tolerance * bool(room % 1)

    def __repr__(self) -> str:
        side = plain(-self._difference._constant)
        return f"{self._difference._text(0)} {_OPERATORS[self._relation]} {side:.12g}"
