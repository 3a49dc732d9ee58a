"""Holds every source of a bound or a refutation against brute force.

Each source is called directly, since presolve or the search would settle so small a model first.
A check takes a seed, fails an assertion on a false claim, and returns what it got to test.
"""

import math
from fractions import Fraction

import convex_models
import hard_numbers
import mixed_models
import numpy as np
import wide_numbers
from twins import least_cost, parsed, prepared, quadratic_spec, slacks, solutions

import parlspbo
from parlspbo.lp.checked_highs import CheckedHighs
from parlspbo.lp.lagrangian import DualValue
from parlspbo.lp.mip_relaxation import MipRelaxation
from parlspbo.lp.pdhg import Pdhg
from parlspbo.mip.lowering import with_linear_rows
from parlspbo.mip.packing import NO_COST
from parlspbo.model.check import Checker
from parlspbo.model.tolerance import DEFAULT
from parlspbo.modelling.builder import as_problem
from parlspbo.parameters.core import Parameters
from parlspbo.portfolio.later_bits import LaterBits
from parlspbo.presolve.binary.cliques import merge_cliques
from parlspbo.presolve.binary.dominance import drop_dominated_columns, drop_implied_rows
from parlspbo.presolve.binary.fixing import fix_variables
from parlspbo.presolve.binary.passes import presolve
from parlspbo.presolve.binary.probing import probe
from parlspbo.presolve.binary.products import GatedReduction, extract_products
from parlspbo.presolve.doubles import TooWide
from parlspbo.presolve.encoding import Normalised
from parlspbo.presolve.rewriting.reformulation import Reformulation
from parlspbo.presolve.rewriting.system import NotIntegral
from parlspbo.run.rounds import UNBOUNDED
from parlspbo.search.learning import engine as learning
from parlspbo.search.weighting.starts import draw_assumptions
from parlspbo.solvers import branching, cpsat, enumeration, highs
from parlspbo.solvers.claims import Source
from parlspbo.solvers.task import Task
from parlspbo.strategies.complete import subsolver
from parlspbo.strategies.complete.convex import ConvexTree
from parlspbo.strategies.complete.tree import Tree
from parlspbo.system.errors import Infeasible
from parlspbo.views.binary_mip import BinaryMip
from parlspbo.views.bits import is_feasible
from parlspbo.views.encoding import encoded, linearise
from parlspbo.views.normalise import normalise
from parlspbo.views.quadratic import QuadraticInstance, with_cost
from parlspbo.views.reduction import Reduction


def unchanged(instance):
    return Reduction(instance, 2 * np.arange(instance.num_variables, dtype=np.int32))


PASSES = {
    "fixing": lambda instance: fix_variables(instance, dually=True),
    "probing": lambda instance: probe(instance, 10**9),
    "rows": lambda instance: drop_implied_rows(instance, 10**9),
    "columns": lambda instance: drop_dominated_columns(instance, 10**9),
    "cliques": lambda instance: merge_cliques(instance, 10**9, 3),
    "assumptions": lambda instance: draw_assumptions(unchanged(instance), 9, 0)[0],
    "all": lambda instance: presolve(unchanged(instance), Parameters(clique_size=3), math.inf),
}


def check_passes(instance, optimum):
    for name, run in PASSES.items():
        try:
            step = run(instance)
        except Infeasible:
            assert optimum == NO_COST, name
            yield f"{name} refutes"
            continue
        if step and step.instance is not instance:
            assert least_cost(step) == (None if optimum == NO_COST else optimum), name
            for bits in solutions(step.instance)[:3]:
                assert min(slacks(instance, step.expand(bits))) >= 0, name
            yield f"{name} reduces"


def check_relaxation(instance, points, seed):
    """After any number of steps."""
    pdhg, costs = Pdhg(mip := BinaryMip(instance)), points @ instance.cost
    pdhg.advance((30, 300, 2000)[seed % 3], 1e-6)
    relaxation = DualValue.of(mip, pdhg.multiplier)
    if len(points):
        assert relaxation.bound(True) <= int(costs.min()), "LP"
        yield from ["the LP bounds"] * (relaxation.bound(True) > 0)
        for cost in np.unique(costs)[:3].tolist():
            settled = relaxation.settled(cost)
            assert len(np.unique(points[costs <= cost][:, settled], axis=0)) == 1, "reduced costs"
        yield from ["reduced costs fix"] * bool(settled.any())


def check_solvers(instance, points, optimum, seed):
    """With nothing known, with a hint, and under a ceiling."""
    hint = ceiling = None
    if len(points) and seed % 3:
        ranked = points[np.argsort(points @ instance.cost)]
        known = ranked[(seed if seed % 2 else seed // 6 % 2) % len(points)].copy()
        ceiling = instance.cost_of(known)
        hint, ceiling = (known, ceiling) if seed % 3 == 1 else (None, max(0, ceiling - 1))
    task = Task(
        BinaryMip(instance),
        ceiling,
        None if hint is None else hint * 1.0,
        2.0,
        False,
        seed,
        lambda _: None,
        lambda: False,
    )
    style = list(cpsat.STYLES)[seed // 12 % len(cpsat.STYLES)]
    for name, answer in (("CP-SAT", cpsat.solve(task, style)), ("HiGHS", highs.solve(task))):
        bound = 0 if answer.is_numerical else min(NO_COST, answer.bound)  # no use is made of those
        assert bound <= optimum, name
        if bound == optimum > 0:
            yield f"{name} {'refutes' if optimum == NO_COST else 'proves'}"


def check_branching(instance, points, optimum, seed):
    known = instance.cost_of(points[seed % len(points)]) if len(points) and seed % 2 else NO_COST
    state = branching.make_branching(instance, known)
    state.is_late[::2] = seed % 3 == 0
    while not state.is_finished:
        branching.explore(state, 2000)
    assert state.best_cost == optimum, "branch and bound"
    if state.has_news:
        assert is_feasible(instance, state.best), "branch and bound"
        assert instance.cost_of(state.best) == optimum, "branch and bound"
    loose = branching.make_branching(instance, known)
    loose.slack = 2.0 ** -(1 + seed % 40)
    branching.explore(loose, 1 << 60)
    assert branching.proved_bound(loose) <= optimum <= loose.best_cost, "loose branch and bound"
    yield f"branch and bound {'refutes' if optimum == NO_COST else 'proves'}"


def check_learning(instance, points, optimum, seed):
    """In short slices, in changing manners, and with room for so few clauses that it forgets."""
    random = np.random.default_rng(seed)
    state = learning.make_learner(instance, random, 6 + seed % 40, 400)
    state.restart_period, cost = 1 + seed % 9, NO_COST
    if len(points) and seed % 2:
        cost = instance.cost_of(points[seed % len(points)])
        learning.restart(state, cost - 1)
    for turn in range(300):
        state.is_stable, state.is_optimistic = random.random(2) < 0.5
        learning.run_learning(state, 1 + 40 * turn)
        if state.has_news:
            assert is_feasible(instance, state.best), "clause learning"
            cost = min(cost, instance.cost_of(state.best))
        if state.is_refuted:
            assert cost == optimum, "clause learning"
            assert state.cutoff + 1 == min(optimum, instance.dearest + 1), "clause learning"
            yield f"clause learning {'refutes' if optimum == NO_COST else 'proves'}"
            return
        if learning.is_full(state) or turn % 7 == 6:
            learning.reduce(state)


def check_linear(seed, with_solvers=True):
    model = hard_numbers.draw(seed)
    problem, expected = parsed(model.opb()), model.optimum()
    try:
        reduction = normalise(problem, linearise(problem))
    except Infeasible:
        assert expected is None, "normalising"
        return ["normalising refutes"]
    assert least_cost(reduction) == expected, "normalising"
    if not (instance := reduction.instance).num_rows:
        return []
    points = solutions(instance)
    optimum = int(min(points @ instance.cost, default=NO_COST))
    own = [
        *check_branching(instance, points, optimum, seed),
        *check_learning(instance, points, optimum, seed),
    ]
    if not with_solvers:
        return own
    return [
        *own,
        *check_passes(instance, optimum),
        *check_relaxation(instance, points, seed),
        *check_solvers(instance, points, optimum, seed),
    ]


def solve_exactly(formulation):
    """An optimum, and a bound on its cost in the user's terms; (None, None) for a refutation."""
    linear, encoding = encoded(with_linear_rows(formulation.problem))
    try:
        reduction = normalise(formulation.problem, linear)
    except Infeasible:
        return None, None
    found, instance, bound = [], reduction.instance, 0
    if instance.num_rows:
        task = Task(BinaryMip(instance), None, None, 1.0, False, 0, found.append, lambda: False)
        bound = min(NO_COST, max(0, cpsat.solve(task, "lp").bound))
        found = [values.astype(np.int8) for values in found]
    else:
        found.append(np.zeros(instance.num_variables, np.int8))
    if bound == NO_COST:
        return None, None
    best = min((b for b in found if is_feasible(instance, b)), key=instance.cost_of, default=None)
    if best is not None:
        best = encoding.decode(reduction.expand(best))[: formulation.problem.num_variables]
    return best, formulation.unit * reduction.outer_cost(bound)


def check_formulation(model, problem, formulation, optimum):
    """`optimum` is that within the window of brute force, so the true one is no higher."""
    own, bound = solve_exactly(formulation)
    if not formulation.boxed:
        assert optimum is None or (bound is not None and bound <= optimum), "a bound"
        yield "a reformulation bounds" if bound is not None else "a reformulation refutes"
    if own is None:
        return
    values = formulation.restore(own)
    cost = Checker(problem, 0).cost(values)
    least = model.least_at(dict(zip(problem.names, values.tolist(), strict=True)))
    assert least == (None if cost is None else problem.objective.value(cost)), "the checker"
    if cost is None:  # only a rounded variable may let that through, and only by a hair
        assert Checker(problem).cost(values) is not None, "a restored solution"
    elif cost == bound and not formulation.boxed:
        yield "a reformulation proves"


def check_mixed(seed):
    model = mixed_models.draw(seed)
    problem, optimum = parsed(model.lp(), "lp"), model.optimum()
    try:
        reformulation = Reformulation(problem, 0)
    except NotIntegral:
        return ["coupled variables are left to floats"]
    if optimum is not None and optimum != mixed_models.UNBOUNDED:
        optimum = problem.objective.cost(optimum)
    tested = [f"a variable is {fate}" for fate in set(reformulation.fates().values())]
    formulation = reformulation.formulate()
    tested += check_formulation(model, problem, formulation, optimum)
    if formulation.boxed and optimum not in (None, mixed_models.UNBOUNDED):
        closed = reformulation.formulate(optimum + seed % 3)
        tested += check_formulation(model, problem, closed, optimum)
        tested += ["a solution bounds an integer"] * (not closed.boxed)
    return tested + ["a box is searched"] * bool(formulation.boxed)


def _least_cost(problem, model):
    optimum = model.optimum()
    return (
        problem.objective.cost(optimum)
        if optimum not in (None, mixed_models.UNBOUNDED)
        else optimum
    )


def check_program(seed):
    """Presolve, CP-SAT, HiGHS, the LP and the view in bits, with the integers whole."""
    model = mixed_models.draw(seed)
    problem = parsed(model.lp(), "lp")
    try:
        if Reformulation(problem, 0).formulate().boxed:
            return []
        own, context = prepared(problem, seed=seed)
    except (NotIntegral, TooWide):
        return []
    except Infeasible:
        assert model.optimum() is None, "presolve of integers"
        return []
    optimum, tested = _least_cost(problem, model), []

    def holds(name):
        """Brute force has a window, so the true optimum is no higher than its own."""
        bound = context.shared.bounds.claims().bound(NO_COST)
        assert optimum is None or (bound < NO_COST and own.user_cost(bound) <= optimum), name
        is_tight = optimum is not None and bound > 0 and own.user_cost(bound) == optimum
        context.shared.bounds.highest[:] = 0
        return [f"{name} proves on integers"] * is_tight

    for solver, options in ((Source.CPSAT, {"style": "lp"}), (Source.HIGHS, {}))[
        :: 1 - seed % 2 * 2
    ]:
        part = subsolver.Subproblem(context)
        request = subsolver.Request(
            seconds=2.0, best=context.best() if seed % 3 else None, wants_bound=True
        )
        part.prove(part.solve(solver, request, **options), solver)
        tested += holds(solver.titles[0])
    if context.mip.num_rows:
        if (relaxation := MipRelaxation(context.mip)).solve(1.0, True):
            context.prove(relaxation.bound, Source.LP)
            holds("the LP")
        LaterBits(context).context()
        holds("the view in bits")
    return tested


def check_floats(seed):
    """Presolve, the LP and HiGHS in floating point, on numbers up to the limits of trust."""
    model = mixed_models.draw(seed)
    model.scale(seed)
    problem = parsed(model.lp(), "lp")
    if problem.is_plain or Reformulation(problem, DEFAULT, True).formulate().boxed:
        return []
    optimum = model.optimum()
    try:
        own, context = prepared(problem, True, seed, DEFAULT)
    except Infeasible:
        assert optimum is None, "presolve in floats"
        return ["presolve refutes in floats"]
    if not context.mip.num_variables:
        return []
    if (relaxation := MipRelaxation(context.mip)).solve(1.0, True):
        context.prove(relaxation.bound, Source.FLOATS)
    tree, turns = Tree(context), 0
    while not tree.grow(0.1) and turns < 5:
        turns += 1
    tree.close()
    bound = context.shared.bounds.claims().bound(NO_COST)
    if optimum is None or optimum == mixed_models.UNBOUNDED:
        assert optimum is None or bound == 0, "a bound on an endless cost"
        return ["HiGHS refutes in floats"] * (bound == NO_COST)
    assert bound < NO_COST, "a refutation in floats"
    if (claimed := own.user_cost(bound)) is None:
        return []
    error = problem.objective.value(claimed) - optimum
    assert error <= 1e-5 * max(model.cost_scale, abs(optimum)), "a bound in floats"
    if context.shared.best_cost() > bound:
        return []
    values = own.values(context.shared.records.best())
    return ["HiGHS proves in floats"] * (Checker(problem).cost(values) is not None)


def _wide_model(seed):
    """Return a model of wide numbers, its optimum, and by how much a bound may pass that."""
    model = wide_numbers.draw(seed)
    optimum = model.optimum()
    if optimum in (None, mixed_models.UNBOUNDED):
        return parsed(model.lp(), "lp"), optimum, 0
    least = min(1, *map(abs, model.cost.values()))
    return parsed(model.lp(), "lp"), optimum, 1e-5 * abs(optimum) + 1e-8 * least


def _judge_wide(name, optimum, noise, bound, cost):
    """Hold a source's bound, infinite for a refutation, and its solution against the optimum."""
    assert optimum is None or bound <= optimum + noise, f"{name}: {bound} > {float(optimum)}"
    if optimum is None or optimum == mixed_models.UNBOUNDED:
        return [f"{name} refutes wide numbers"] * (bound == math.inf)
    is_reached = cost is not None and cost <= optimum + noise
    tested = [f"{name} reaches a wide optimum"] * is_reached
    return tested + [f"{name} proves a wide optimum"] * (is_reached and bound >= cost - noise)


def _kind_of(optimum):
    kinds = {None: "infeasible", mixed_models.UNBOUNDED: "unbounded"}
    return f"a wide model is {kinds.get(optimum, 'solvable')}"


def check_wide(seed):
    """Presolve, the LP, HiGHS and the certified tree on numbers from 1e-9 to 1e12."""
    problem, optimum, noise = _wide_model(seed)
    try:
        own, context = prepared(problem, True, seed, DEFAULT)
    except Infeasible:
        return [_kind_of(optimum), *_judge_wide("the search", optimum, noise, math.inf, None)]
    mip, value = context.mip, problem.objective.value

    def outer(bound):
        return bound if math.isinf(bound) else value(own.stack.outer_cost(Fraction(bound)))

    if not mip.num_variables:
        values = own.stack.restore(np.zeros(0))
        cost = None if Checker(problem).cost(values) is None else outer(0)
        bound = -math.inf if cost is None else cost
        return [_kind_of(optimum), *_judge_wide("the search", optimum, noise, bound, cost)]
    checked = CheckedHighs(mip, True).solve(mip.lower, mip.upper, 1.0)
    _judge_wide("the checked LP", optimum, noise, outer(checked.bound), None)
    if (relaxation := MipRelaxation(mip)).solve(1.0, True):
        _judge_wide("the LP", optimum, noise, outer(relaxation.bound), None)
    tree = Tree(context)
    any(tree.grow(0.1) for _ in range(50))
    tree.close()
    bound, best = context.shared.bounds.claims().bound(NO_COST), context.shared.records.best()
    cost = Checker(problem).cost(own.values(best)) if best and not best.violated else None
    if bound == NO_COST or (claimed := own.user_cost(bound)) is None:
        bound = math.inf if bound == NO_COST else -math.inf
    else:
        bound = value(claimed)
    cost = None if cost is None else value(cost)
    return [_kind_of(optimum), *_judge_wide("the search", optimum, noise, bound, cost)]


def check_wide_solve(seed):
    """The same models from end to end, since the rewriting and the coordinator claim too."""
    problem, optimum, noise = _wide_model(seed)
    result = parlspbo.solve(problem, workers=1, work=3, seed=seed)
    bound = -math.inf if result.exact_bound is None else result.exact_bound
    bound = math.inf if result.status == parlspbo.Status.UNSATISFIABLE else bound
    is_endless = any(note.startswith(UNBOUNDED) for note in result.notes)
    assert not is_endless or optimum in (None, mixed_models.UNBOUNDED), "an endless cost"
    tested = _judge_wide("a solve", optimum, noise, bound, result.exact_objective)
    return [_kind_of(optimum), *tested] + ["a solve proves a wide model unbounded"] * is_endless


def check_convex(seed):
    """Branch and bound on a convex cost, against every assignment and every active set."""
    spec = convex_models.draw(seed)
    problem, optimum = as_problem(spec.model()), spec.optimum()
    try:
        own, context = prepared(problem, True, seed, DEFAULT)
    except Infeasible:
        assert optimum is None, "presolve beside squares"
        return []
    if not context.mip.squares:
        return []
    (tree := ConvexTree(context)).work(5.0)
    if (bound := context.shared.bounds.claims().bound(NO_COST)) == NO_COST:
        assert optimum is None, "a refutation beside squares"
        return ["the convex tree refutes"]
    if optimum is None or (claimed := own.user_cost(bound)) is None:
        return []
    error = problem.objective.value(claimed) - optimum
    assert error <= 1e-5 * max(spec.unit, abs(optimum)), "a bound on a convex cost"
    return ["the convex tree proves"] * (
        not tree.is_ready() and context.shared.best_cost() <= bound
    )


def check_quadratic(seed):
    """Products as such, and found again in their linear form."""
    spec = quadratic_spec(seed)
    problem, optimum, tested = parsed(spec.opb()), spec.optimum(), []
    for name in ("stated", "found"):
        try:
            reduction = _quadratic_reduction(problem, name)
        except Infeasible:
            assert optimum is None, f"{name} products"
            continue
        if reduction:
            instance, points = reduction.instance, solutions(reduction.instance)
            costs = [reduction.outer_cost(instance.cost_of(bits)) for bits in points]
            assert min(costs, default=None) == (optimum and problem.objective.cost(optimum)), name
            for bits, cost in zip(points[::5], costs[::5], strict=True):
                assert 0 <= instance.cost_of(bits) <= instance.dearest, name
                assert problem.objective.value(cost) == spec.value(
                    reduction.expand(bits).tolist()
                ), name
            tested.append(f"products are {name}")
            if isinstance(instance, QuadraticInstance) and enumeration.suits(instance):
                state = enumeration.make_enumeration(instance, NO_COST)
                enumeration.explore(state, 1 << 60)
                least = min(map(instance.cost_of, points), default=NO_COST)
                assert (state.is_finished, state.best_cost) == (True, least), "enumeration"
                assert least == NO_COST or instance.cost_of(state.best) == least, "enumeration"
    return tested


def _quadratic_reduction(problem, name):
    if name == "stated":
        return Normalised(problem, Parameters()).presolved(math.inf)
    first = normalise(problem, linearise(problem))
    found = extract_products(first.instance, least=1)
    return found and GatedReduction.of(first, found.gates, with_cost(found.rows, found.goal))


CHECKS = {
    "linear": check_linear,
    "branching": lambda seed: check_linear(seed, with_solvers=False),
    "mixed": check_mixed,
    "program": check_program,
    "floats": check_floats,
    "wide": check_wide,
    "wide_solve": check_wide_solve,
    "convex": check_convex,
    "quadratic": check_quadratic,
}
