import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

from sparseroute.coordinator import resume, run, verify
from sparseroute.coordinator.planning.roster import Roster
from sparseroute.topologies import InputError, Link, Node, Problem, User
from support.runs import answer, faults

EXAMPLES = Path(__file__).parents[3] / "examples" / "faults"
SHORT = {"engine": "sim", "rounds": 30, "tolerance": 0, "report": False}


def play(toml, source="fig1", **options):
    return run(source, **{**SHORT, **options}, faults=tomllib.loads(f"version = 1\n{toml}"))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("probability = 0.1", "kind is missing"),
        ('kind = "los"', "did you mean 'loss'"),
        ('kind = "loss"', "probability is missing"),
        ('kind = "loss", probability = 20', "from 0 to 1, not 20"),
        ('kind = "loss", probability = nan', "from 0 to 1"),
        ('kind = "loss", probabilty = 0.1', "did you mean 'probability'"),
        ('kind = "loss", probability = 0.1, direction = "up"', "direction must be one of"),
        ('kind = "loss", probability = 0.1, from_round = 9, until_round = 3', "9 or more"),
        ('kind = "crash"', "agents is missing"),
        ('kind = "crash", agents = []', "agents is empty"),
        ('kind = "crash", agents = [3]', "agents must be text"),
        ('kind = "crash", agents = ["user:u7"]', "no agent is called 'user:u7'"),
        ('kind = "crash", agents = "x*"', "no agent is called 'x*'"),
        ('kind = "crash", agents = "u1", duration = "1s"', "unknown key 'duration'"),
        ('kind = "crash", agents = "u1", start = false', "start must be a time"),
        ('kind = "crash", agents = "u1", start = 07:32:00', "start must be a time"),
        ('kind = "delay", delay = 5', "delay must be a time with a unit"),
        ('kind = "slow", agents = "u1", delay = "topology"', "delay must be a time"),
        ('kind = "partition", agents = "u1", peers = "u2"', "no message passes"),
        ('kind = "partition", agents = "*"', "no message passes"),
        ('kind = "partition", agents = "u1", until_round = 9', "give a duration"),
        ('kind = "loss", probability = 1, until_round = 9', "give a duration"),
        ('kind = "corrupt", probability = 1, until_round = 9', "give a duration"),
    ],
)
def test_a_bad_fault_is_named_by_its_place(fault, message):
    with pytest.raises(InputError, match="fault 2: ") as raised:
        play(f'fault = [{{kind = "duplicate", probability = 0.1}}, {{{fault}}}]')
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ('{kind = "fail", link = "l1"}', "change 1: round is missing"),
        ('{kind = "fail", link = "l1", round = 0}', "change 1: round must be a whole number"),
        ('{kind = "fail", link = "l9", round = 5}', "change 1: there is no link 'l9'"),
        ('{kind = "leave", link = "l1", round = 5}', "change 1: unknown key 'link'"),
        ('{kind = "capacity", link = "l1", round = 5, capacity = 0}', "must be a positive number"),
        ('{kind = "capacity", link = "l1", round = 5, capacity = "1G"}', "has no unit"),
        ('{kind = "fail", link = "l1", round = 31}', "raise --rounds"),
        ('{kind = "return", link = "l1", round = 5}', "link:l1 returns, which changes nothing"),
        (
            '{kind = "leave", user = "u1", round = 5}, {kind = "leave", user = "u2", round = 7}',
            "from round 7, the changes leave no user",
        ),
    ],
)
def test_a_bad_change_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        play(f"change = [{changes}]")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "[Nn]o such file"),
        ("", "the file is empty"),
        ("version = ", "not valid TOML"),
        ("[[fault]]", "version is missing"),
        ("version = 2", "newer than this sparseroute"),
        ("version = 1\n[[faults]]", "did you mean 'fault'"),
        ("version = 1\n[fault]", r"\[\[fault\]\] must be a list"),
        ("version = 1\nfault = [1]", "fault 1: expected a table"),
    ],
)
def test_a_bad_file_is_refused_before_a_folder_exists(tmp_path, content, message):
    path = tmp_path / "mine.toml"
    if content is not None:
        path.write_text(content)
    with pytest.raises(InputError, match=f"mine.toml: .*{message}"):
        run("fig1", faults=path, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_scripts_fault_table_may_hold_numpys_numbers():
    loss = {"kind": "loss", "probability": np.float32(0.5), "from_round": np.int64(5)}
    stored = run("fig1", faults=faults(loss), **SHORT).settings["faults"]
    assert stored == faults({"kind": "loss", "probability": 0.5, "from_round": 5})


def test_a_time_may_be_written_as_python_prints_small_numbers():
    assert play("", delay=f"{0.00005}s").timing["virtual_s"] == pytest.approx(0.033, abs=0.001)


def test_a_delay_that_follows_the_topology_needs_link_delays():
    with pytest.raises(InputError, match="needs a delay for every link"):
        play('fault = [{kind = "delay", delay = "topology"}]')


def test_a_fault_hits_only_its_own_route_and_rounds():
    aimed = 'agents = "u1", peers = "l3", direction = "out", from_round = 5, until_round = 11'
    result = play(f'fault = [{{kind = "duplicate", probability = 1, {aimed}}}]')
    assert result.messages["duplicated"] == 7


@pytest.mark.parametrize("agent", ["u1", "l3"])
@pytest.mark.parametrize("begin", ["from_round = 0", "from_round = 5", 'start = "5ms"'])
def test_a_partition_lasts_for_its_duration_once(agent, begin):
    result = play(f'fault = [{{kind = "partition", agents = "{agent}", {begin}, duration = "9s"}}]')
    assert 9 < result.timing["virtual_s"] < 12


def test_waiting_for_a_long_deadline_is_no_stall():
    result = play("", loss=0.2, sync="deadline", deadline="1min")
    assert result.status == "round_limit"
    assert result.timing["virtual_s"] > 60


@pytest.mark.parametrize("from_round", [5, 15])
@pytest.mark.parametrize("fault", ['kind = "crash"', 'kind = "partition", duration = "40s"'])
def test_resume_gets_past_the_fault_that_degraded_a_run(tmp_path, fault, from_round):
    toml = f'fault = [{{{fault}, agents = "u1", from_round = {from_round}}}]'
    assert play(toml, max_restarts=0, out=tmp_path).status == "degraded"
    assert answer(resume(tmp_path, report=False)) == answer(play(""))


def test_the_example_faults_all_happen_and_change_nothing():
    options = {**SHORT, "method": "pdhg"}
    kinds = set()
    for name in ("bad_messages", "bad_agents"):
        result = run("relay", faults=EXAMPLES / f"{name}.toml", **options)
        assert answer(result) == answer(run("relay", **options))
        kinds |= {fault["kind"] for fault in result.to_json()["faults"]}
    assert kinds == {
        *("loss", "duplicate", "corrupt", "delay", "partition", "slow", "freeze", "crash")
    }


def test_the_example_changes_end_on_the_optimum_of_the_changed_network(tmp_path):
    path = EXAMPLES / "changing_network.toml"
    result = run("relay", method="pdhg", engine="sim", faults=path, out=tmp_path, report=False)
    events = map(json.loads, (tmp_path / "events.jsonl").read_text().splitlines())
    changes = [event["message"].split()[1] for event in events if event["event"] == "change"]
    assert changes == ["joins", "fails", "changes", "returns", "leaves"]
    assert list(result.rates) == ["u2", "u3", "u4"]
    assert (result.status, result.utility) == ("converged", pytest.approx(1 + 2.5 + 1))
    assert verify(tmp_path) == []


def city_pair():
    nodes = (Node("1", "Paris"), Node("2", "Lyon"))
    links = (Link("e0", 4, "1", "2"), Link("e1", 4, "2", "1"))
    return Problem(links, (User("u", (("e0",),), source="1", target="2"),), nodes=nodes)


@pytest.mark.parametrize("name", ["Paris → Lyon", "Paris->Lyon", "link:Paris -> Lyon"])
def test_a_change_takes_a_name_as_it_is_shown(name):
    change = f'change = [{{kind = "capacity", link = "{name}", capacity = 3, round = 5}}]'
    assert play(change, city_pair()).problem.links[0].capacity == 3


def test_agents_are_selected_by_shown_names_and_a_miss_suggests_the_nearest():
    select = Roster(city_pair()).select
    assert [select(each) for each in ("user:Paris->Lyon", "link:Paris → *", "Par*")] == [
        [0],
        [1],
        [0, 1],
    ]
    for name, complaint in (
        ("Paris → Lyon", "both a user and a link"),
        ("link:Pariss->Lyon", "did you mean 'link:Paris → Lyon'"),
        ("Lyon → Paris", "no path crosses it"),
    ):
        with pytest.raises(InputError, match=complaint):
            select(name)
