import itertools
import random
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from sparseroute.agents import LinkView
from sparseroute.agents.methods.balance import METHOD
from sparseroute.agents.methods.balance.links import BalanceLink, Note
from sparseroute.agents.methods.balance.users import BalanceUser
from sparseroute.coordinator import resume, run
from sparseroute.topologies import Link, Problem, User, load
from support.agents import parallel_paths, play
from support.runs import answer, faults
from support.small_problems import in_other_unit

PARAMETERS = {name: parameter.default for name, parameter in METHOD.parameters.items()}


def balance(problem, **options):
    return run(problem, **{"objective": "utilisation", "engine": "array", **options})


def utilisation(result):
    return result.metrics["max_utilisation"]


def lumpy(seed, max_paths, *, links=6, users=7):
    """A few large demands, on three paths of two links each."""
    chance = random.Random(seed)
    ids = [f"l{n}" for n in range(links)]

    def user(name):
        paths = chance.sample([*itertools.combinations(ids, 2)], 3)
        return User(name, tuple(paths), chance.uniform(1, 5))

    made = tuple(Link(name, chance.uniform(5, 20)) for name in ids)
    return Problem(made, tuple(user(f"u{n}") for n in range(users)), max_paths)


def path_utilisations(problem):
    """For each user, a row for each path: how full its whole demand there makes each link."""
    return [
        np.array(
            [[user.demand / x.capacity * (x.id in p) for x in problem.links] for p in user.paths]
        )
        for user in problem.users
    ]


def multipath_optimum(problem):
    rows = path_utilisations(problem)
    owners = np.repeat(np.eye(len(rows)), [len(each) for each in rows], axis=1)
    return linprog(
        [0] * owners.shape[1] + [1],
        np.c_[np.vstack(rows).T, -np.ones(len(problem.links))],
        np.zeros(len(problem.links)),
        np.c_[owners, np.zeros(len(rows))],
        np.ones(len(rows)),
    ).fun


def one_path_optimum(problem):
    return min(sum(choice).max() for choice in itertools.product(*path_utilisations(problem)))


def assert_solved(result, problem, within=0.01):
    optimum = multipath_optimum(problem)
    assert utilisation(result) == pytest.approx(optimum, rel=within)
    assert 1 / result.upper_bound == pytest.approx(optimum, rel=within)


def user_on(rates, max_paths, **changes):
    view = parallel_paths([0.0] * len(rates), demand=sum(rates), max_paths=max_paths)
    user = BalanceUser(replace(view, **{"parameters": PARAMETERS, **changes}))
    user.rates = list(rates)
    return user


def test_a_users_round_is_as_worked_by_hand():
    # The sizes are (7 + 3, 3 + 3, 0 + 3)/3. The dearest path would turn negative, and
    # 10 (λ/2 - 1) + 6 (λ/1 - 1) = 0 gives λ = 16/11, which moves 10/3 × 3/11.
    user, moved = user_on([7.0, 3.0, 0.0], 3), 10 / 11
    notes = [Note(1, 2, 0.9, 0.5), Note(5, 3, 0.6, 0.1), Note(5, 2, 0.4, 0.3)]
    sent = play(user, 6, [2.0, 1.0, 4.0], [note._replace(room=50, quota=20) for note in notes])
    assert sent == pytest.approx([7 - 2 * moved, 3 + 2 * moved, 0])
    assert user.rates == pytest.approx([7 - moved / 5, 3 + moved / 5, 0])
    assert user.notes[0] == pytest.approx(Note(5, 3, 0.6, 0.3, load=7 - moved))


def test_on_old_values_a_user_shifts_less_but_reports_further_ahead():
    # A recent age of half a round halves the shift of 10/11, and links hear of 1 + 3 times that.
    user, moved = user_on([7.0, 3.0, 0.0], 3), 5 / 11
    sent = play(user, 6, [2.0, 1.0, 4.0], 3 * [Note(room=50, quota=20)], age=5.0)
    assert user.point == pytest.approx([7 - moved, 3 + moved, 0])
    assert sent == pytest.approx([7 - 4 * moved, 3 + 4 * moved, 0])


def test_a_links_rounds_are_as_worked_by_hand():
    link = BalanceLink(LinkView("l", 10.0, ["u", "v"], path_count=4, step=0.0))
    play(link, 1, [3.0, 1.0], [Note(load=3), Note(load=1)])
    assert link.note[:4] == pytest.approx((1, 1.8, 0.4, 0))
    # The survey finds a level of 0.8, so the first price is (0.4/0.8)².
    play(link, 2, [3.0, 1.0], [Note(1, 2, 0.8, load=3), Note(1, 2, 0.4, load=1)])
    play(link, 5, [3.0, 1.0], [Note(load=3), Note(load=1)])
    assert (*link.prices_for_users(), link.note.room, link.note.quota) == (0.25, 0.25, 8, 2)
    # 10% over its room raises the price by 30%. The older survey's news is ignored.
    play(link, 6, [6.0, 2.8], [Note(1, 2, 7.0, 7.0), Note(5, 2, 0.5, 0.65)])
    assert link.point == pytest.approx(0.325)
    # Half its room lowers it by a factor of 2.5, and then the largest price heard divides it.
    play(link, 9, [3.0, 1.0], [Note(), Note()])
    assert (link.point, link.note.room) == pytest.approx((0.13 / 0.65, 5))
    # A recent age of half a round halves the step size.
    play(link, 10, [3.0, 2.5], [Note(), Note()], age=5.0)
    assert link.point == pytest.approx(0.2 * 1.15)


def test_a_user_leaves_a_failed_path_and_passes_on_no_news_from_it():
    user = user_on([2.0, 0.0], 1, bottlenecks=[0.0, 2.0])
    assert play(user, 6, [1.0, 1.0], [Note(5, 2, 0.9, 1.0), Note(5, 2, 0.4, 0.3)]) == [0, 2]
    assert user.notes[0][:4] == (5, 2, 0.4, 0.3)


@pytest.mark.parametrize(("news_round", "next_opening"), [(16, 21), (17, 25)])
def test_news_in_a_surveys_last_round_makes_the_next_one_longer(news_round, next_opening):
    link = BalanceLink(LinkView("l", 10.0, ["u"], path_count=1, step=0.0))
    openings = set()
    for round_ in range(1, 26):
        heard = Note(link.opened, top_utilisation=0.9 * (round_ == news_round), load=4)
        play(link, round_, [4.0], [heard])
        openings.add(link.opened)
    assert min(opened for opened in openings if opened > 17) == next_opening


@pytest.mark.parametrize(
    ("round_", "load", "kicks"), [(151, 10, True), (153, 10, False), (151, 9, False)]
)
def test_now_and_then_a_user_on_the_busiest_link_bids_for_a_loss(round_, load, kicks):
    user = user_on([2.0, 0.0], 1)
    play(user, round_, [1.0, 1.0], [Note(load=each, room=10, quota=5) for each in (load, 9)])
    assert any(user.bids) == kicks
    assert max(user.bids) < 1e-6


def test_a_user_whose_paths_share_the_dear_link_starts_by_leaving_its_detour():
    links = Link("edge", 1.0), *(Link(name, 1.2) for name in "abc")
    user = User("u", (("edge", "a"), ("edge", "b", "c")), 1.0)
    result = balance(Problem(links, (user,), 2), rounds=60)
    assert result.metrics["stretch"] == 1


@pytest.mark.parametrize(("rival", "rates"), [(0.0, [0, 2]), (1e9, [2, 0])])
def test_a_holding_user_moves_only_once_its_bid_has_won(rival, rates):
    user = user_on([2.0, 0.0], 1)
    notes = [Note(load=10, room=10, quota=5), Note(load=3, room=10, quota=5)]
    assert play(user, 153, [1.0, 1.0], notes) == pytest.approx([2, 0])
    bid, gain = Note(*user.notes[1]).bid, 10 * (1 - 0.8**8 - 0.5**8 + 0.3**8) / 8
    assert gain <= bid < 2 * gain
    notes[1] = notes[1]._replace(bid=max(bid, rival))
    assert play(user, 154, [1.0, 1.0], notes) == pytest.approx(rates)


@pytest.mark.parametrize(("seed", "unit"), [(0, 1), (1, 1e-20), (2, 1e20)])
def test_with_all_paths_it_reaches_and_proves_the_optimum_in_any_unit(seed, unit):
    problem = lumpy(seed, "all")
    assert_solved(balance(in_other_unit(problem, unit), rounds=200), problem)


@pytest.mark.parametrize("seed", range(3))
def test_with_one_path_it_finds_the_best_choice_and_still_proves_the_relaxation(seed):
    problem = lumpy(seed, 1)
    result = balance(problem, rounds=400)
    assert utilisation(result) == pytest.approx(one_path_optimum(problem), rel=0.005)
    assert 1 / result.upper_bound >= 0.99 * multipath_optimum(problem)


def test_each_user_keeps_to_its_own_limit():
    # 12 in all fits 3 links evenly only if the 1-path user has one to itself.
    paths = (("a",), ("b",), ("c",))
    users = (User("one", paths, 4.0), User("two", paths, 8.0, max_paths=2))
    result = balance(Problem(tuple(Link(x, 2.0) for x in "abc"), users), tolerance=0, rounds=200)
    assert utilisation(result) == pytest.approx(2, rel=0.01)
    assert result.trace["relaxed"][-1] == result.trace["projected"][-1]


def test_a_network_wider_than_the_shortest_survey_agrees_on_its_prices():
    # Each user joins two neighbours in a row of links, and only those at one end are large.
    links = tuple(Link(f"l{n}", 10.0) for n in range(24))
    users = (User(f"u{n}", ((f"l{n}",), (f"l{n + 1}",)), 9.0 if n < 3 else 3.0) for n in range(23))
    problem = Problem(links, tuple(users), "all")
    assert_solved(balance(problem, rounds=400), problem)
    arrays, rules = (balance(problem, engine=each, rounds=80) for each in ("array", "sim"))
    assert arrays.prices == pytest.approx(rules.prices)


def test_each_independent_part_is_balanced_by_itself():
    links = tuple(Link(name, size) for name, size in zip("abcd", (1, 3, 100, 400), strict=True))
    users = (User("u", (("a",), ("b",)), 8.0), User("v", (("c",), ("d",)), 5.0))
    result = balance(Problem(links, users, 2), tolerance=0, rounds=100)
    assert [*result.relaxed_rates["u"], *result.relaxed_rates["v"]] == pytest.approx(
        [2, 6, 1, 4], rel=1e-3
    )
    assert 1 / result.upper_bound == pytest.approx(2, rel=1e-3)


CHANGES = faults(
    changes=[
        {"kind": "join", "user": "u0", "round": 7},
        {"kind": "fail", "link": "l0", "round": 14},
        {"kind": "fail", "link": "l1", "round": 14},
        {"kind": "fail", "link": "l2", "round": 22},
        {"kind": "demand", "user": "u2", "demand": 40.0, "round": 27},
        {"kind": "return", "link": "l1", "round": 40},
        {"kind": "return", "link": "l2", "round": 43},
        {"kind": "leave", "user": "u1", "round": 70},
        {"kind": "capacity", "link": "l3", "capacity": 2.5, "round": 90},
        {"kind": "return", "link": "l0", "round": 97},
    ]
)


@pytest.mark.parametrize(("rates", "failure_round"), [([2.0, 0.0], 6), ([0.0, 2.0], 0)])
def test_only_a_user_that_loses_traffic_reports_a_failure(rates, failure_round):
    user = user_on(rates, 1, bottlenecks=[0.0, 2.0])
    play(user, 6, [1.0, 1.0], [Note(), Note()])
    assert Note(*user.notes[1]).failure_round == failure_round


def test_a_failure_while_users_relax_is_soon_repaired_by_all():
    # All users relax from round 301 to 410, and their rates then cut badly to one path.
    problem = load("topohub:sndlib/geant", users=150, capacity="10G", load=1)
    busiest = problem.links[np.argmax(balance(problem, rounds=200).loads)].id
    result = balance(problem, fail=f"{busiest}@300", rounds=370, tolerance=0)
    assert utilisation(result) < 1.05 * multipath_optimum(result.problem)


def test_arrays_and_rules_agree_while_news_of_a_failure_crosses_a_row_and_misses_an_island():
    links = tuple(Link(f"l{n}", 10.0 + n) for n in range(14))
    pairs = [*itertools.pairwise(links[:12]), links[12:]]
    users = (User(f"u{n}", ((a.id,), (b.id,)), 3.0 + n % 4) for n, (a, b) in enumerate(pairs))
    problem, options = Problem(links, tuple(users)), {"fail": "l1@30", "tolerance": 0}
    seen = {"array": [], "sim": []}
    for engine, own in seen.items():
        cold = balance(problem, engine=engine, rounds=70, on_checkpoint=own.append, **options)
        balance(problem, engine=engine, rounds=70, on_checkpoint=own.append, warm_start=cold)
    arrays, rules = (np.concatenate([now.relaxed_rates for now in own]) for own in seen.values())
    assert arrays == pytest.approx(rules)


def test_it_reaches_the_optimum_of_a_network_that_has_changed():
    result = balance(lumpy(0, "all"), faults=CHANGES, rounds=200)
    assert len(result.problem.users) == 6
    assert_solved(result, result.problem)


@pytest.mark.parametrize(("first", "then"), [("array", "sim"), ("sim", "array")])
def test_the_array_form_plays_as_the_rules_do_and_either_takes_over(first, then, tmp_path):
    problem, stop = lumpy(3, 1), threading.Event()
    limits = zip(problem.users, itertools.cycle([1, 1, 2, "all"]))
    problem = replace(problem, users=tuple(replace(user, max_paths=w) for user, w in limits))
    options = {"faults": CHANGES, "rounds": 150, "tolerance": 0, "report": False}
    hooks = {"stop": stop, "on_checkpoint": lambda now: now.round == 110 and stop.set()}
    assert balance(problem, engine=first, out=tmp_path, **hooks, **options).rounds_played == 110
    mixed, whole = (
        resume(tmp_path, engine=then, report=False),
        balance(problem, engine=then, **options),
    )
    for column in ("relaxed", "upper_bound"):
        assert mixed.trace[column] == pytest.approx(whole.trace[column], rel=1e-9)


def test_cluster_and_sim_give_the_same_bits():
    problem, options = lumpy(0, 1, links=4, users=3), {"rounds": 100, "tolerance": 0}
    results = (balance(problem, engine=engine, **options) for engine in ("cluster", "sim"))
    assert answer(next(results)) == answer(next(results))


@pytest.mark.parametrize(
    ("options", "rounds"),
    [({"loss": 0.2, "deadline": "50ms"}, 150), ({"delay": "15ms", "deadline": "10ms"}, 500)],
)
def test_it_converges_on_lost_and_old_values(options, rounds):
    problem = lumpy(1, "all", links=4, users=4)
    result = balance(problem, engine="sim", sync="deadline", rounds=rounds, **options)
    assert result.messages["reused"] > 0.1 * result.messages["sent"]
    assert_solved(result, problem)


def test_a_warm_link_goes_on_from_the_price_that_it_is_given():
    link = BalanceLink(LinkView("l", 10.0, ["u"], path_count=1, step=0.0, warm=True))
    link.price = 30.0
    play(link, 1, [4.0], [Note(load=4)])
    play(link, 5, [4.0], [Note(1, 2, 0.8, 40.0, load=4)])
    assert link.prices_for_users() == [0.75]


def test_a_warm_start_from_the_other_objective_reaches_the_optimum():
    problem = lumpy(4, "all")
    earlier = run(problem, method="pdhg", engine="array", rounds=50)
    assert_solved(balance(problem, warm_start=earlier, rounds=100), problem)


@pytest.mark.parametrize(("quota", "bids"), [(1.78, True), (1.82, False)])
@pytest.mark.parametrize("round_", [43, 273], ids=["warm", "restarted"])
def test_a_warm_user_leaves_its_path_only_for_a_gain_above_its_reluctance(round_, quota, bids):
    # A unit of its rate would gain 10 (1 - 0.8⁸ - 0.5⁸ + 0.3⁸) / 8 / 2 = 0.518, and pay
    # 0.5 × 1.15 × quota / 2, which is 0.512 or 0.523.
    user = user_on([2.0, 0.0], 1, warm=True, parameters=PARAMETERS | {"reluctance": 0.5})
    play(user, round_, [1.0, 1.0], [Note(load=each, room=10, quota=quota) for each in (10, 3)])
    assert any(user.bids) == bids


@pytest.mark.parametrize(("reluctance", "bids"), [(0.51, True), (0.52, False)])
def test_in_a_series_a_move_pays_at_least_the_reluctance_on_each_unit_of_rate(reluctance, bids):
    # It would gain 0.518 as above, of which the reluctance by its quota is under a tenth.
    parameters = PARAMETERS | {"reluctance": reluctance}
    user = user_on([2.0, 0.0], 1, warm=True, until=50, parameters=parameters)
    play(user, 43, [1.0, 1.0], [Note(load=each, room=10, quota=0.1) for each in (10, 3)])
    assert any(user.bids) == bids


def test_a_higher_reluctance_moves_fewer_users_in_a_run_that_restarts():
    problem = load("topohub:sndlib/cost266", users=200, capacity="10G", load=1)
    firsts = tuple(replace(user, paths=user.paths[:1]) for user in problem.users)
    start = balance(replace(problem, users=firsts), rounds=20)
    options = {"warm_start": start, "rounds": 300, "tolerance": 0}
    results = [balance(problem, set={"reluctance": each}, **options) for each in (0, 0.1, 0.5, 1)]
    moved = [sum(not rates[0] for rates in result.rates.values()) for result in results]
    assert all(more > 1.2 * fewer > 0 for more, fewer in itertools.pairwise(moved)), moved
    assert utilisation(results[1]) < 1.05 * multipath_optimum(problem)


@pytest.mark.parametrize("engine", ["array", "sim"])
def test_the_step_after_one_without_traffic_is_not_held_to_its_first_guess(engine):
    chance = np.random.default_rng(0)
    pairs = (1 - np.eye(14)) * (chance.random((14, 14)) < 0.15)
    matrix = chance.lognormal(size=(14, 14)) * pairs
    traffic = [matrix, 0 * matrix, matrix]
    steps = balance("topohub:sndlib/nobel-us", traffic=traffic, engine=engine, rounds=120).steps
    assert steps["max_utilisation"][2] < 1.02 * steps["max_utilisation"][0]


def test_a_series_whose_demands_jump_alike_keeps_its_paths():
    source, sizes = "topohub:sndlib/nobel-eu", np.array([1, 1000, 1e-3, 1])
    matrix = np.random.default_rng(0).lognormal(size=(28, 28)) * (1 - np.eye(28))
    steps = balance(source, traffic=[size * matrix for size in sizes], rounds=200).steps
    assert steps["utility"] * sizes == pytest.approx(steps["utility"][0], rel=0.02)
    assert steps["path_changes"][2:].max() <= 0.01 * matrix.size


def test_found_paths_come_into_use():
    # One listed path leaves links without an agent. In a ring, two ways halve the utilisation.
    ends = ("st", "sa", "ab", "bt")
    links = tuple(Link(name, 10.0, source=name[0], target=name[1]) for name in ends)
    users = tuple(User(name, (("st",),), 2.0, source="s", target="t") for name in "uvwx")
    result = balance(load(Problem(links, users)), find_paths=True, rounds=300)
    assert (utilisation(result), 1 / result.upper_bound_all_paths) == pytest.approx(
        (0.4, 0.4), rel=0.01
    )
