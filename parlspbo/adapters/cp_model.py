"""Reads a `CpModel` of OR-Tools."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from parlspbo.adapters import cp_sequences
from parlspbo.adapters.adapter import Adapter, Terms, refusal
from parlspbo.adapters.cp_alternatives import Alternatives, copies_in, droppable
from parlspbo.adapters.cp_rows import Affine, Domain, RowWriter, count
from parlspbo.adapters.cp_sequences import Interval
from parlspbo.adapters.transfer import Transfer
from parlspbo.model.numbers import rational
from parlspbo.model.specials import function

_ENFORCEABLE = (
    "linear",
    "bool_or",
    "bool_and",
    "at_most_one",
    "exactly_one",
    "bool_xor",
    "element",
    "interval",
)
_KINDS = (
    *_ENFORCEABLE, "lin_max", "int_prod", "all_diff", "no_overlap", "no_overlap_2d", "cumulative",
    "circuit", "routes", "int_div", "int_mod", "table", "automaton", "inverse", "reservoir",
    "dummy_constraint",
)  # fmt: skip
_MOST_VALUES = 300  # of a variable in `all_different`, for a literal each
_ENDS = -(2**63), 2**63 - 1


def _domain(flat: Iterable[int]) -> Domain:
    ends = list(flat)
    return list(zip(ends[::2], ends[1::2], strict=True))


class _Translation:
    """One pass over a model's constraints. `_state_KIND` states each kind that is supported."""

    def __init__(self, proto: Any, originals: dict[int, int], is_literal: bool) -> None:
        self.transfer, self._proto, self._is_literal = Transfer(), proto, is_literal
        self._rows = rows = RowWriter(self.transfer)
        self._alternatives, self._intervals = Alternatives(rows), dict[int, Interval]()
        self.uses = defaultdict[int, set[tuple[int, ...]]](set)  # the enforcements of each variable
        self._enforcement: tuple[int, ...] = ()
        self._when: list[Affine] = []
        self._index = 0
        hints = dict(zip(proto.solution_hint.vars, proto.solution_hint.values, strict=True))
        self.column: dict[int, int] = {}
        for at, each in enumerate(proto.variables):
            if at not in originals:
                ends = each.domain[0], each.domain[len(each.domain) - 1]
                self.column[at] = self.transfer.variable(
                    each.name or f"x{at}", True, *ends, hints.get(at)
                )
        for at, column in self.column.items():
            if len(domain := _domain(proto.variables[at].domain)) > 1:
                rows.name, rows.domains[column] = (
                    f"the domain of {self.transfer.sheet.columns[column].name}",
                    domain,
                )
                rows.within(Affine({column: 1}), domain)
        self.column |= {copy: self.column[original] for copy, original in originals.items()}

    def _variable(self, index: int) -> Affine:
        self.uses[index].add(self._enforcement)
        least, most = self._rows.bounds(own := Affine({self.column[index]: 1}))
        return own if least < most else Affine({}, least)

    def _literal(self, index: int) -> Affine:
        return self._variable(index) if index >= 0 else ~self._variable(~index)

    def _sum(self, own: Any, constant: int = 0) -> Affine:
        pairs = zip(own.coeffs, own.vars, strict=True)
        terms = ((a, self._variable(v)) if v >= 0 else (-a, self._variable(~v)) for a, v in pairs)
        return Affine.total(terms, constant)

    def _expression(self, own: Any) -> Affine:
        return self._sum(own, own.offset)

    def _count(self, own: Any) -> Affine:
        return count(map(self._literal, own.literals))

    def _equal(self, own: Affine, side: int) -> None:
        if self._is_literal:
            self._rows.equal(own, side, self._when)
            return
        self._alternatives.equal_zero(own - Affine({}, side), self._when)
        if side == 1 and not self._when and all(self._is_binary(each) for each in own.factors):
            self._alternatives.note_choice(own)

    def _is_binary(self, column: int) -> bool:
        return self.transfer.sheet.columns[column].is_binary

    def _state_linear(self, own: Any) -> None:
        if len(domain := _domain(own.domain)) == 1 and domain[0][0] == domain[0][1]:
            self._equal(self._sum(own), domain[0][0])
        else:
            self._rows.within(self._sum(own), domain, self._when)

    def _state_bool_or(self, own: Any) -> None:
        self._rows.at_least(self._count(own) + count(~each for each in self._when), 1)

    def _state_bool_and(self, own: Any) -> None:
        for index in own.literals:
            self._rows.at_least(count([self._literal(index), *(~each for each in self._when)]), 1)

    def _state_at_most_one(self, own: Any) -> None:
        self._rows.between(self._count(own), -math.inf, 1, self._when)

    def _state_exactly_one(self, own: Any) -> None:
        self._equal(self._count(own), 1)

    def _state_bool_xor(self, own: Any) -> None:
        pairs = self._rows.helper(0, len(own.literals) // 2)
        self._rows.equal(self._count(own) - pairs - pairs, 1, self._when)

    def _state_lin_max(self, own: Any) -> None:
        parts = [self._expression(each) for each in (own.target, *own.exprs)]
        # A minimum comes as the maximum of negations, which would each need a variable.
        is_turned = all(max(each.factors.values(), default=-1) < 0 for each in parts)
        parts = [Affine() - each for each in parts] if is_turned else parts
        if len(parts) == 1:
            self._rows.equal(Affine(), 1)
            return
        columns, kind = list(map(self._rows.as_variable, parts)), "MIN" if is_turned else "MAX"
        self.transfer.sheet.specials.append(function(kind, columns, [], self._rows.name, 0))

    def _state_int_prod(self, own: Any) -> None:
        target, terms = self._expression(own.target), Counter[tuple[int, ...]]()
        factors = [self._expression(each) for each in own.exprs]
        for chosen in itertools.product(*([*e.factors.items(), (-1, e.constant)] for e in factors)):
            key = tuple(sorted(column for column, _ in chosen if column >= 0))
            terms[key] += math.prod(factor for _, factor in chosen)
        terms.subtract(
            {(column,): a for column, a in target.factors.items()} | {(): target.constant}
        )
        self.transfer.row(self._rows.name, *self.transfer.polynomial(terms), 0, 0)

    def _state_element(self, own: Any) -> None:
        if own.vars:
            raise refusal(f"the older form of an element in {self._rows.name}")
        rows, index, target = (
            self._rows,
            *map(self._expression, (own.linear_index, own.linear_target)),
        )
        entries = [self._expression(each) for each in own.exprs]
        chosen = [rows.helper() for _ in entries]
        rows.equal(count(chosen), 1)
        rows.equal(index - Affine.total(enumerate(chosen)), 0, self._when)
        if any(each.factors for each in entries):
            for entry, literal in zip(entries, chosen, strict=True):
                rows.equal(target - entry, 0, [literal, *self._when])
        else:
            table = zip((each.constant for each in entries), chosen, strict=True)
            rows.equal(target - Affine.total(table), 0, self._when)

    def _state_all_diff(self, own: Any) -> None:
        rows, entries = self._rows, [self._expression(each) for each in own.exprs]
        widths = (most - least for least, most in map(rows.bounds, entries))
        if max(widths, default=0) > _MOST_VALUES or any(len(each.factors) > 1 for each in entries):
            for one, other in itertools.combinations(entries, 2):
                rows.within(one - other, [(_ENDS[0], -1), (1, _ENDS[1])])
            return
        takers = defaultdict(list)
        for value, literal in itertools.chain(*(rows.choices(each).items() for each in entries)):
            takers[value].append(literal)
        for literals in takers.values():
            rows.between(count(literals), 1 if len(takers) == len(entries) else -math.inf, 1)

    def _state_interval(self, own: Any) -> None:
        start, size, end = map(self._expression, (own.start, own.size, own.end))
        self._equal(start + size - end, 0)
        self._rows.at_least(size, 0, self._when)
        end = end if size.factors else start + size
        self._intervals[self._index] = Interval(start, size, end, self._when)

    def _state_no_overlap(self, own: Any) -> None:
        cp_sequences.no_overlap(self._rows, [self._intervals[at] for at in own.intervals])

    def _state_no_overlap_2d(self, own: Any) -> None:
        pairs = zip(own.x_intervals, own.y_intervals, strict=True)
        boxes = [(self._intervals[x], self._intervals[y]) for x, y in pairs]
        cp_sequences.no_overlap_2d(self._rows, boxes)

    def _state_cumulative(self, own: Any) -> None:
        pairs = zip(own.intervals, own.demands, strict=True)
        tasks = [(self._intervals[at], self._expression(demand)) for at, demand in pairs]
        cp_sequences.cumulative(self._rows, tasks, self._expression(own.capacity))

    def _state_circuit(self, own: Any, is_single: bool = True) -> None:
        arcs = zip(own.tails, own.heads, map(self._literal, own.literals), strict=True)
        cp_sequences.circuit(self._rows, list(arcs), is_single)

    def _state_routes(self, own: Any) -> None:
        self._state_circuit(own, is_single=False)

    def _constraint(self, index: int, each: Any) -> None:
        if not (kind := next((own for own in _KINDS if getattr(each, f"has_{own}")()), None)):
            return  # an empty one, which always holds
        self._rows.name, self._index = each.name or f"{kind}#{index}", index
        if not (state := getattr(self, f"_state_{kind}", None)):
            raise refusal(f"the {kind} constraint {self._rows.name}")
        self._enforcement, self._when = (), []
        if literals := tuple(each.enforcement_literal):
            if kind not in _ENFORCEABLE:
                raise refusal(f"an enforcement literal on the {kind} constraint {self._rows.name}")
            self._when, self._enforcement = list(map(self._literal, literals)), literals
        state(getattr(each, kind))

    def _objective(self) -> None:
        proto, self._rows.name = self._proto, "the objective's domain"
        if proto.has_floating_point_objective():
            own = proto.floating_point_objective
            terms = [(self.column[at], a) for at, a in zip(own.vars, own.coeffs, strict=True)]
            for at in own.vars:
                self.uses[at].add(())
            self.transfer.objective(terms, own.offset, own.maximize)
        elif proto.has_objective():
            own, total = proto.objective, self._sum(proto.objective)
            scale = rational(own.scaling_factor or 1)
            terms = [(column, scale * a) for column, a in total.factors.items()]
            self.transfer.objective(
                terms, scale * (total.constant + rational(own.offset)), scale < 0
            )
            if own.domain:
                self._rows.within(total, _domain(own.domain))
        else:
            self.transfer.has_objective = False

    def run(self) -> "_Translation":
        """State the constraints, intervals first, and then the assumptions and the objective."""
        every = list(enumerate(self._proto.constraints))
        for index, each in sorted(every, key=lambda own: not own[1].has_interval()):
            self._constraint(index, each)
        self._alternatives.finish()
        self._enforcement = ()
        for index in self._proto.assumptions:
            own = self.transfer.sheet.columns[self.column[max(index, ~index)]].name
            self._rows.name = f"the assumption {'not ' * (index < 0)}{own}"
            self._rows.equal(self._literal(index), 1)
        self._objective()
        return self


class CpModelAdapter(Adapter):
    """A `cp_model.CpModel`."""

    def terms_of(self, key: Any) -> Terms | None:
        from ortools.sat.python import cp_model_helper as helper

        if not isinstance(key, helper.LinearExpr):
            return None
        flat = (helper.FlatIntExpr if key.is_integer() else helper.FlatFloatExpr)(key)
        terms: Any = Counter({(): rational(flat.offset)})
        for variable, factor in zip(flat.vars, flat.coeffs, strict=True):
            terms[(self._column[variable.index],)] += rational(factor)
        return terms

    def is_dropped(self, key: Any) -> bool:
        if isinstance(key, str):
            return key in self._dropped.values()
        index = getattr(key, "index", None)
        return isinstance(index, int) and max(index, ~index) in self._dropped

    def convert(self) -> None:
        if problem := self.model.validate():
            raise refusal(f"an invalid CpModel ({problem.splitlines()[0]})")
        proto, originals = self.model.proto, dict[int, int]()
        own = _Translation(proto, {}, self.is_literal).run()
        if not self.is_literal and (originals := droppable(copies_in(proto), own.uses)):
            own = _Translation(proto, originals, False).run()
        self._dropped = {at: proto.variables[at].name or f"x{at}" for at in originals}
        self.transfer, self._column = own.transfer, own.column
