"""`Model`, which builds a problem from named variables and Python's operators."""

import operator
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from parlspbo.model.numbers import Rational, rational
from parlspbo.model.problem import ALWAYS, Problem, Relation
from parlspbo.modelling import loading
from parlspbo.modelling.declarations import Declarations
from parlspbo.modelling.expressions import (
    Constraint,
    Expression,
    Number,
    Variable,
)
from parlspbo.modelling.frames import for_each, is_scalar
from parlspbo.modelling.row_table import NamedRow, RowTable, flattened, key_text
from parlspbo.modelling.statement import Carried, Goal, Statement
from parlspbo.system.collection import without_collection
from parlspbo.system.errors import unknown

_BARE_BOOLEAN = (
    "a bare {} was added as a row, and {} holds. That is right for a comparison with no variable "
    "in it, such as an empty sum. But pandas also turns == and != on variables into booleans"
)


def _weight(given: Any) -> Rational | None:
    """Return a soft constraint's weight exactly, or None for a hard one. It may not be negative."""
    if (exact := None if given is None else rational(given)) and exact < 0:
        raise ValueError(f"a weight cannot be negative: {given}")
    return exact


def _member(name: str, place: tuple[Any, ...]) -> str:
    """Return the name of one row of a collection, such as `name[2,3]`."""
    return f"{name}[{key_text(place)}]" if name and place else name


class Model(Declarations):
    """An optimisation model: variables, constraints and objectives, stated with Python's operators.

    Floats count as the decimals that they print as.
    """

    def __init__(self) -> None:
        super().__init__()
        self._rows = RowTable()
        self._goals: dict[int, Goal] = {}  # by rank
        self._carried = Carried()

    @classmethod
    def from_problem(cls, problem: Problem) -> "Model":
        """Return a model of a `Problem`, such as one from `read`, so that it can be changed."""
        model, problem = cls(), as_problem(problem)
        model._registry = registry = loading.registry_of(problem)
        model._stated_bounds = dict(problem.stated_bounds)
        model._carried = loading.carried_by(problem)
        with without_collection():
            model._rows.extend(list(loading.rows_of(problem, registry)))
        model._goals = dict(enumerate(loading.goals_of(problem, registry), 1))
        return model

    def variable(self, name: str) -> Variable:
        """Return the variable of this name."""
        if (index := self._registry.names.get(name)) is None:
            raise KeyError(unknown("variable", name, self._registry.order[:2000]))
        return Variable(self._registry, 2 * index)

    def _checked(self, given: Any) -> Constraint:
        """Return a constraint of this model, or raise. A bare boolean becomes a constant row."""
        if isinstance(given, bool | np.bool_):  # what comparing an empty sum gives
            warnings.warn(_BARE_BOOLEAN.format(given, "always" if given else "never"), stacklevel=4)
            return self._own(int(given)) >= 1
        if not isinstance(given, Constraint):
            raise TypeError(f"expected a comparison such as x + y <= 1, not {given!r}")
        self._own(given._difference)
        return given

    def add(
        self,
        constraint: Constraint | bool | Iterable[Any],
        name: str = "",
        weight: Any = None,
        *,
        only_if: Any = None,
    ) -> None:
        """Add one row, or an array, list, dict or generator of them, named `name[0]` and so on.

        With a weight a row is soft: breaking it worsens the objective by that much. With
        `only_if`, a binary variable or its negation, it need hold only where that is 1. Either
        may be one for all rows, or an array or a dict.
        """
        if not isinstance(name, str):
            raise TypeError(f"a name is text; for a soft constraint, pass weight={name!r}")
        if only_if is not None and weight is not None:
            raise ValueError("a row can have a weight or `only_if`, but not both")
        if isinstance(constraint, Constraint):
            terms = _weight(weight), self._condition(only_if)
            self._rows.extend([NamedRow(self._checked(constraint), name, name, *terms)])
            return
        with without_collection():
            self._rows.extend(self._members(constraint, name, weight, only_if))

    def _condition(self, only_if: Any) -> int:
        """Return the indicator literal for `only_if`, or ALWAYS if there is none."""
        return ALWAYS if only_if is None else self._own(only_if)._literal()

    def _members(self, given: Any, name: str, weight: Any, only_if: Any) -> list[NamedRow]:
        """Return a row for each constraint of a collection, with its name, weight and indicator."""
        entries, rows = list(flattened(given)), []
        weights = map(_weight, for_each(weight, "weight", given, entries))
        conditions = map(self._condition, for_each(only_if, "condition", given, entries))
        for (place, each), own, condition in zip(entries, weights, conditions, strict=True):
            rows.append(NamedRow(self._checked(each), _member(name, place), name, own, condition))
        return rows

    def row(self, name: str) -> Constraint | list[Constraint]:
        """Return the row of this name, or a list of those that were added together under it."""
        rows = self._rows.named(name)
        is_one = len(rows) == 1 and rows[0].name == name
        return rows[0].constraint if is_one else [each.constraint for each in rows]

    @property
    def row_names(self) -> list[str]:
        """The names of all named rows, in the order in which they were added."""
        return [each.name for each in self._rows if each.name]

    def remove(self, rows: str | Constraint | Iterable[Any]) -> None:
        """Remove rows, by name or as they were added. If one is missing, none is removed."""
        self._rows.remove(each for _, each in flattened(rows))

    def set_side(self, rows: str | Constraint | Iterable[Any], side: Any) -> None:
        """Change the right side of rows, by name or as they were added; on an error, of none.

        The side is the constant that is left once all variables stand on the left. Give one for all
        rows, or one for each. The name of a range stands for its lower and its upper side.
        """
        entries, changed = list(flattened(rows)), {}
        is_one = isinstance(rows, str | Constraint)
        sides = [side] if is_one else for_each(side, "side", rows, entries)
        for (_, key), given in zip(entries, sides, strict=True):
            found = self._rows.find(key)
            is_range = len(found) == 2 and {
                r.constraint._relation for r in found.values() if r.name == key
            } == {Relation.GE, Relation.LE}
            if is_range and is_scalar(given):
                raise ValueError(f"{key} has a lower and an upper side; give both, in a list")
            members = [((at,), each) for at, each in enumerate(found.values())]
            values = for_each(given, "side", list(found), members)
            for (place, row), value in zip(found.items(), values, strict=True):
                own = row.constraint
                if not own._difference._length:  # an infinite side has taken its terms
                    raise ValueError(f"the row {row.name or own!r} holds no variable; add it again")
                total = own._difference - own._difference._constant
                changed[place] = Constraint(total - rational(value), own._relation)
        self._rows.replace(changed)

    def _aim(self, objective: Expression | Number, maximise: bool, rank: int) -> None:
        """Set the objective of a rank, and whether it is maximised."""
        if operator.index(rank) < 1:
            raise ValueError(f"a rank is 1 or more, not {rank}")
        self._goals[int(rank)] = Goal(self._own(objective), maximise)

    def minimise(self, objective: Expression | Number, rank: int = 1) -> None:
        """Set the objective of a rank, to be minimised.

        A later rank only chooses among the best solutions of the earlier ones.
        """
        self._aim(objective, False, rank)

    def maximise(self, objective: Expression | Number, rank: int = 1) -> None:
        """Set the objective of a rank, to be maximised; see `minimise`."""
        self._aim(objective, True, rank)

    minimize, maximize = minimise, maximise

    def _statement(self) -> Statement:
        """Return a snapshot of the model's rows, objectives and bounds."""
        goals = tuple(self._goals[rank] for rank in sorted(self._goals))
        return Statement(
            self._registry, tuple(self._rows), goals, dict(self._stated_bounds), self._carried
        )

    def _problem(self) -> Problem:
        """Return the `Problem` of the model's first rank."""
        return self._statement().problem()

    def __repr__(self) -> str:
        count = len(self._registry.order) - len(self._registry.helpers)
        facts = [f"{count} variables and {len(self._rows)} constraints"]
        for _, (goal, maximise) in sorted(self._goals.items()):
            facts.append(f"{'maximise' if maximise else 'minimise'} {goal!r}")
        return f"<Model with {'; '.join(facts)}>"


def as_problem(given: Problem | Model) -> Problem:
    """Return a `Problem` as it is, or the one that a `Model` states."""
    if not isinstance(given, Problem | Model):
        raise TypeError(f"expected a Model or a Problem, not {type(given).__name__}; see read()")
    return given._problem() if isinstance(given, Model) else given
