"""What every registered algorithm must do. A new one is enrolled by its entry point alone."""

import json
import os
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest

from antray import plugins
from antray.core import (
    Algorithm,
    Curve,
    Expression,
    Goal,
    InputError,
    Measure,
    Objective,
    Problem,
    Proposal,
    Response,
    SearchExhausted,
    Space,
    Variable,
)
from antray.core.abilities import EVERY_KIND

pytestmark = pytest.mark.slow

FREQUENCY = np.linspace(0.97e9, 1.03e9, 7)
# Long enough to get past the first sample, and for pca-kriging through all five stages.
LENGTH = {"pca-kriging": 150, "pso": 60}
TRIAL_LENGTH = {"pca-kriging": 150, "pso": 200}  # the others get 60 to near an optimum
SETTINGS = {"tr-broyden": {"restarts": "always"}}  # else it converges before the tests end


@pytest.fixture(params=sorted(plugins.entry_points("searchers")))
def name(request):
    return request.param


def able(name):
    return plugins.algorithm_type(name).abilities


def resonator(design, fidelity="high"):
    """A series RLC circuit: matched near a = 1.1, b = 0.6; it gains with c."""
    a, b, c = design["a"], design.get("b", 0.6), design.get("c", 2.0)
    tuned = 1e9 * (1.1 / a) ** 0.5 * (1.004 if fidelity == "low" else 1)
    impedance = 20 + 50 * b + 100j * (1 + 1 / c) * (FREQUENCY / tuned - tuned / FREQUENCY)
    gain = 2 + c - 0.5 * b + FREQUENCY / 1e9
    return Response.of(FREQUENCY, {"s11": (impedance - 50) / (impedance + 50), "gain": gain})


def make_problem(variables=None, rules=(), size=True, extra_goals=(), low_cost=None):
    variables = variables or [Variable("a", 0.8, 1.3), Variable("b", 0, 2), Variable("c", 1, 3)]
    names = Space(variables).symbols
    goals = [
        Goal("match", Measure(Curve("s11")), -14, 1),
        Goal("gain", Measure(Curve("realized_gain"), (0.99e9, 1.03e9)), 4, -1, 2),
        *extra_goals,
    ]
    space = Space(variables, [Expression(rule, names, condition=True) for rule in rules])
    objective = Objective(Expression(" + ".join(names), names)) if size else None
    return Problem(space, goals, objective, low_fidelity_cost=low_cost)


def make(name, problem=None, seed=0, budget=None):
    budget = budget or LENGTH.get(name, 26)
    return plugins.algorithm_type(name)(problem or make_problem(), SETTINGS.get(name), seed, budget)


def evaluate(algorithm, proposal, fails=lambda design: False):
    if fails(proposal.design):
        return algorithm.problem.failure(proposal, "the solver crashed")
    return algorithm.problem.evaluate(
        proposal, resonator(algorithm.space.inputs(proposal.design), proposal.fidelity)
    )


def drive(algorithm, count=None, workers=1, evaluate=evaluate, **options):
    """Keep `workers` designs in flight, finishing them in random order. Returns the proposals."""
    rng, proposals, flying, more = np.random.default_rng(5), [], [], True
    while True:
        while more and len(flying) < workers and len(proposals) < (count or algorithm.budget):
            try:
                proposal = algorithm.ask()
            except SearchExhausted:
                more = False
                break
            if proposal is None:
                break
            proposals.append(proposal)
            flying.append(proposal)
        if not flying:
            return proposals
        algorithm.tell(evaluate(algorithm, flying.pop(rng.integers(len(flying))), **options))


def keys(proposals):
    return [(p.fidelity, *p.design.values()) for p in proposals]


def best(algorithm):
    return algorithm.history.best()


def every_kind_of_goal(size):
    extra = [
        Goal("vswr", Measure(Curve("vswr")), 1.6, 1),
        Goal("flat", Measure(Curve("gain"), summary="ripple"), 0.5, 1),
        Goal("dips", Measure(Curve("s11"), summary="resonances"), 1, -1, waived_below=-14),
    ]
    problem = make_problem(extra_goals=extra)
    most_gain = Objective(Measure(Curve("gain")), -1, "mean")
    return problem if size else Problem(problem.space, problem.goals, most_gain)


def test_it_describes_its_surrogates(name):
    records = [p.surrogate for p in drive(make(name)) if p.surrogate]
    assert bool(records) == able(name).surrogate
    for record in records:
        json.dumps(asdict(record), allow_nan=False)
        assert record.predicted is None or len(record.predicted) == 2


def test_the_seed_alone_decides_the_proposals(name):
    first, again, other = (keys(drive(make(name, seed=seed), 16)) for seed in (1, 1, 2))
    assert first == again
    assert first != other


def test_another_process_proposes_the_same(name):
    program = (
        "import runpy, sys; suite = runpy.run_path(sys.argv[1]); "
        "print(suite['keys'](suite['drive'](suite['make'](sys.argv[2]), 15)))"
    )
    command = [sys.executable, "-c", program, __file__, name]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": "7"}, text=True)
    assert printed.strip() == str(keys(drive(make(name), 15)))


@pytest.mark.parametrize("workers", [1, 5])
def test_rules_steps_and_failures_with_results_out_of_order(name, workers):
    variables = [
        Variable("a", 0.8, 1.3, step=0.01),
        Variable("b", 0, 2, step=0.05),
        Variable("c", 1, 3),
        Variable("k", 0.5, 0.5),
    ]
    algorithm = make(name, make_problem(variables, ["b + c <= 3.2", "a > 0.85"]))
    crashes = lambda design: design["b"] > 1.5 or int(design["c"] * 1e4) % 7 == 0  # noqa: E731
    proposals = drive(algorithm, workers=workers, fails=crashes)
    assert len(proposals) >= 20
    assert len(set(keys(proposals))) == len(proposals)
    for design in (proposal.design for proposal in proposals):
        assert 0.85 < design["a"] <= 1.3 and 0 <= design["b"] <= 2 and 1 <= design["c"] <= 3
        assert design["b"] + design["c"] <= 3.2 + 1e-9 and design["k"] == 0.5
        assert design["a"] == round(design["a"], 2)
        assert design["b"] == round(round(design["b"] / 0.05) * 0.05, 2)


def test_it_goes_on_when_the_whole_first_sample_fails(name):
    algorithm = make(name)
    failed = drive(algorithm, 15, fails=lambda design: True)
    later = drive(algorithm, 10)
    assert len(set(keys(failed + later))) == 25


def test_a_small_grid_is_never_repeated_and_ends_the_search(name):
    variables = [Variable("a", 1, 1.3, step=0.1), Variable("b", 0, 1.5, step=0.5)]
    unreachable = Goal("more", Measure(Curve("gain")), 50, -1)
    problem = make_problem(variables, ["a + b < 2.75"], able(name).needs_size, [unreachable])
    proposals = drive(make(name, problem, budget=150), workers=2)
    assert len(set(keys(proposals))) == len(proposals) <= 15
    assert len(proposals) == 15 or able(name).needs_size


# Each kind takes the place of c, which the objective wants small and the gain wants at 1.5 or more.
KINDS = {
    "range": Variable("c", 1, 3),
    "step": Variable("c", 1, 3, step=0.25),
    "log": Variable("c", 0.1, 100, log=True),
    "integer": Variable("c", 1, 9, integer=True),
    "values": Variable.listed("c", [0.47, 1, 1.5, 2.2, 3.3, 4.7, 10]),
    "choices": Variable.choice("part", {"x": {"c": 5}, "y": {"c": 0.5}, "z": {"c": 2}}),
}


@pytest.mark.parametrize("kind", sorted(EVERY_KIND))
def test_it_searches_the_kinds_of_variable_that_it_declares_and_refuses_the_rest(name, kind):
    variable = KINDS[kind]
    problem = make_problem([Variable("a", 0.8, 1.3), Variable("b", 0, 2), variable], ["b + c < 40"])
    if not variable.kinds <= able(name).kinds:
        with pytest.raises(InputError, match=f"'{name}' cannot vary '{variable.name}'.*'{kind}'"):
            make(name, problem)
        return
    if kind in ("range", "step"):  # the other tests search these
        assert make(name, problem).ask()
        return
    algorithm = make(name, problem, budget=TRIAL_LENGTH.get(name, 50))
    values = [proposal.design[variable.name] for proposal in drive(algorithm, workers=2)]
    assert not any(map(variable.fault, values))
    assert {type(value) for value in values} == {{"integer": int, "choices": str}.get(kind, float)}
    assert best(algorithm).rank < (0, 3.6)


def test_a_searcher_that_declares_nothing_gets_whole_counts_and_no_lists():
    class ByHand(Algorithm):
        name = "by-hand"

        def propose(self):
            return Proposal({v.name: float(v.snap(v.high)) for v in self.space.variables})

    design = ByHand(make_problem([Variable("a", 1, 2), KINDS["integer"]])).ask().design
    assert repr(design) == "{'a': 2.0, 'c': 9}"
    for kind in ("values", "choices"):
        with pytest.raises(InputError, match="Use the searcher 'response'"):
            ByHand(make_problem([KINDS[kind]]))


def bowl(algorithm, proposal):
    value = (proposal.design["x"] - 1) ** 2 + np.log10(proposal.design["y"]) ** 2
    response = Response.of([0], {"value": [algorithm.problem.objective.sign * value]})
    return algorithm.problem.evaluate(proposal, response)


def scalar_problem(sign):
    space = Space([Variable("x", -2, 3), Variable("y", 1e-3, 10, log=True)])
    return Problem(space, (), Objective(Measure(Curve("value")), sign))


# A problem, its solver, and the signed objective to get below. The optima are 2.724, -5.85, 1.021
# and 0.
TRIALS = {
    "smooth": (make_problem, evaluate, 2.88),
    "two fidelities": (lambda: make_problem(low_cost=0.1), evaluate, 2.88),
    "every kind of goal": (lambda: every_kind_of_goal(size=True), evaluate, 2.88),
    "a measured objective": (lambda: every_kind_of_goal(size=False), evaluate, -5.78),
    "one variable": (lambda: make_problem([Variable("a", 0.8, 1.3)]), evaluate, 1.0225),
    "a scalar to minimise": (lambda: scalar_problem(1), bowl, 0.01),
    "a scalar to maximise": (lambda: scalar_problem(-1), bowl, 0.01),
}


def passes(trial, algorithm):
    """Whether a high-fidelity design meets the goals, close to the optimum."""
    _, solver, limit = TRIALS[trial]
    drive(algorithm, evaluate=solver)
    return best(algorithm) is not None and best(algorithm).rank < (0, limit)


@pytest.mark.parametrize("trial", TRIALS)
def test_it_gets_close_to_the_optimum(name, trial):
    problem = TRIALS[trial][0]()
    if able(name).needs_size and not problem.goals:
        with pytest.raises(InputError, match="response"):
            make(name, problem)
    else:
        assert passes(trial, make(name, problem, budget=TRIAL_LENGTH.get(name, 60)))


class RandomSearch(Algorithm):
    name = "random"

    def propose(self):
        return self.random_proposal()


@pytest.mark.parametrize("trial", TRIALS)
def test_random_search_does_not(trial):
    searches = (RandomSearch(TRIALS[trial][0](), seed=seed, budget=60) for seed in range(20))
    assert sum(passes(trial, search) for search in searches) <= 2


def test_a_search_that_confirms_nothing_does_not():
    class Unconfirmed(plugins.algorithm_type("response")):
        def propose(self):
            design = super().propose().design
            known = not self.history.is_new(design, "low")
            return (
                self.random_proposal("random", "low") if known else Proposal(design, "low", "low")
            )

    algorithm = Unconfirmed(make_problem(low_cost=0.1), budget=40)
    assert not passes("two fidelities", algorithm)
    assert min(e.rank for e in algorithm.history.scored("low")) < (0, 2.88)


def test_the_start_values_are_simulated_first(name):
    variables = [Variable("a", 0.8, 1.3, 0.9), Variable("b", 0, 2, 1.25), Variable("c", 1, 3, 2)]
    assert make(name, make_problem(variables)).ask().design == {"a": 0.9, "b": 1.25, "c": 2}


def test_designs_from_elsewhere_are_not_proposed_again(name):
    known = drive(make(name), 8)
    algorithm = make(name)
    outside = Proposal({"a": 1.5, "b": 0.6, "c": 2.0})
    for proposal in [*known, outside]:
        algorithm.tell(evaluate(algorithm, proposal))
    assert not set(keys(drive(algorithm, 14))) & set(keys(known))


def revived(name, algorithm, state, budget=None, problem=None):
    fresh = make(name, problem, budget=budget)
    for evaluation in algorithm.history.evaluations:
        fresh.tell(evaluate(fresh, evaluation.proposal))
    for proposal in algorithm.history.pending:
        fresh.history.expect(proposal)
    fresh.load_state(json.loads(json.dumps(state)))
    return fresh


def test_resuming_anywhere_proposes_what_an_uninterrupted_run_does(name):
    expected = keys(drive(make(name)))
    algorithm, found = make(name), []
    while len(found) < len(expected):
        found += drive(algorithm, 1)
        # As in the journal: the state is that of the last proposal, and its result comes after.
        if len(found) % (1 + len(expected) // 30) == 0:
            algorithm = revived(name, algorithm, algorithm.state())
    assert keys(found) == expected


def test_a_budget_that_is_raised_later_changes_no_proposal(name):
    if able(name).needs_size:
        pytest.skip("its stages are sized by the budget")
    unreachable = [Goal("more", Measure(Curve("gain")), 50, -1)]
    problems = [make_problem(size=False, extra_goals=unreachable) for _ in range(3)]
    expected = keys(drive(make(name, problems[0], budget=24)))
    short = make(name, problems[1], budget=8)
    found = drive(short)
    found += drive(revived(name, short, short.state(), 24, problems[2]), 16)
    assert keys(found) == expected


def test_resuming_with_pending_designs_and_a_larger_budget(name):
    algorithm = make(name)
    earlier = drive(algorithm, 14)
    earlier += [proposal for _ in range(3) if (proposal := algorithm.ask())]
    algorithm = revived(name, algorithm, algorithm.state(), budget=2 * algorithm.budget)
    for proposal in reversed(algorithm.history.pending):
        algorithm.tell(evaluate(algorithm, proposal))
    later = drive(algorithm, 8, workers=3)
    assert len(set(keys(earlier + later))) == len(earlier) + 8


@pytest.mark.parametrize("earlier_release", [False, True])
def test_designs_taken_over_on_a_resume_cost_no_budget(name, earlier_release):
    algorithm = make(name)
    drive(algorithm, 8)
    state = algorithm.state()
    if earlier_release:
        del state["spent"]
    for point in algorithm.space.sample(30, np.random.default_rng(9)):
        algorithm.tell(evaluate(algorithm, Proposal(algorithm.space.design(point), "reused")))
    algorithm = revived(name, algorithm, state)
    assert algorithm.budget_left == algorithm.budget - 8
    drive(algorithm, 3)
    assert algorithm.budget_left == algorithm.budget - 11


def test_response_ends_with_its_own_budget_when_designs_are_taken_over_on_a_resume():
    algorithm = make("response", make_problem(low_cost=0.1), budget=30)
    drive(algorithm, 8)
    for point in algorithm.space.sample(30, np.random.default_rng(9)):
        algorithm.tell(evaluate(algorithm, Proposal(algorithm.space.design(point), "reused")))
    later = drive(revived("response", algorithm, algorithm.state(), 30, algorithm.problem), 22)
    assert "finish" not in [proposal.stage for proposal in later[:-3]]
    assert [proposal.fidelity for proposal in later[-3:]] == ["high"] * 3


def test_pca_kriging_keeps_its_final_tuning_when_designs_are_taken_over():
    plain, informed = make("pca-kriging"), make("pca-kriging")
    for point in informed.space.sample(200, np.random.default_rng(9)):
        design = informed.space.design(point)
        informed.tell(informed.problem.failure(Proposal(design, "reused"), "no mesh"))
    assert keys(drive(informed)) == keys(drive(plain))


def test_the_last_surrogate_is_plain_arrays_that_predict(name, tmp_path):
    algorithm = make(name)
    drive(algorithm)
    state, snapshot = algorithm.state(), algorithm.snapshot()
    assert algorithm.state() == state
    if not able(name).surrogate:
        assert snapshot is None
        return
    np.savez(tmp_path / "model.npz", **snapshot)
    winner = best(algorithm)
    arrays = dict(np.load(tmp_path / "model.npz", allow_pickle=False))
    predicted = type(algorithm).predict(arrays, np.array([winner.point, winner.point]))
    if "frequency_hz" in predicted:
        values = algorithm.problem.values(Response(predicted.pop("frequency_hz"), predicted))[0]
    else:
        values = [predicted["match"][0], predicted["gain"][0]]
    assert values[0] == pytest.approx(winner.values[0], abs=6)
    assert values[1] == pytest.approx(winner.values[1], abs=1)
