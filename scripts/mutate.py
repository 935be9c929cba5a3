"""Break the code in one small way at a time, and count the breaks that the tests catch.

All of it happens in a temporary copy of the checkout. The part's tests first run once on the
unbroken code, which shows how long each takes and which lines it reaches. Each mutant then faces
the tests that reach its line, until one fails or hangs. A test that starts a process takes no part,
since it is slow and its process would not run the copy.
"""

import argparse
import ast
import contextlib
import importlib
import multiprocessing
import os
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from importlib.util import cache_from_source
from pathlib import Path

import coverage
import pytest
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.operators.provider import OperatorProvider


@dataclass(frozen=True)
class Part:
    code: list[str]
    """Patterns of files. FILE::NAME stands for one function or class of a file."""
    tests: list[str]
    """Files and folders under tests/. The first is the most relevant, and is tried first."""


RUNS = ["coordinator/running", "test_stored_formats.py"]
PARTS = {
    "methods": Part(
        ["agents/methods/**/*.py"],
        ["agents/methods", "coordinator/test_array_forms.py", *RUNS],
    ),
    "schedule": Part(
        ["coordinator/planning/schedule.py", "coordinator/running/run_state.py"],
        ["coordinator/planning/test_schedule.py", "coordinator/planning", *RUNS],
    ),
    "scoreboard": Part(
        [
            "coordinator/running/scoreboard.py",
            "coordinator/objectives/objective.py::needless_detours",
            "coordinator/objectives/objective.py::static_costs",
            "coordinator/objectives/utility.py::perturbed_gap",
        ],
        ["coordinator/running/test_courses.py", *RUNS],
    ),
    "bounds": Part(
        ["coordinator/routing/bounds.py"],
        [
            "coordinator/routing/test_bounds.py",
            *("coordinator/routing", "coordinator/objectives", "coordinator/verification"),
        ],
    ),
    "records": Part(
        ["coordinator/records/*.py", "coordinator/verification/*.py"],
        [
            *("coordinator/verification", "coordinator/records"),
            *(*RUNS, "coordinator/planning/test_cables.py"),
        ],
    ),
    "utilisation": Part(
        ["coordinator/objectives/utilisation*.py"],
        [
            *("coordinator/objectives", "agents/methods/test_balance.py"),
            *("coordinator/central", "coordinator/verification", *RUNS),
        ],
    ),
    "sweeps": Part(["coordinator/sweeps/*.py"], ["coordinator/sweeps"]),
}

# Those of cosmic-ray's operators that resemble a slip of the hand. Most others, such as << for +,
# raise a TypeError at once, and would flatter the tests.
OPERATORS = [
    *(
        f"ReplaceBinaryOperator_{swap}"
        for swap in ("Add_Sub", "Sub_Add", "Mul_Div", "Div_Mul", "Pow_Mul", "BitAnd_BitOr")
    ),
    *(
        f"ReplaceComparisonOperator_{swap}"
        for swap in ("Eq_NotEq", "NotEq_Eq", "Lt_LtE", "LtE_Lt", "Gt_GtE", "GtE_Gt")
    ),
    *(f"ReplaceUnaryOperator_Delete_{sign}" for sign in ("Not", "USub", "Invert")),
    *("ReplaceTrueWithFalse", "ReplaceFalseWithTrue", "ReplaceAndWithOr", "ReplaceOrWithAnd"),
    *("ReplaceBreakWithContinue", "ReplaceContinueWithBreak"),
    *("AddNot", "NumberReplacer", "ZeroIterationForLoop"),
]
PACKAGES = ("agents", "coordinator", "topologies")
# Imported once, before the forks, since that takes longer than most mutants last.
LIBRARIES = ("scipy.optimize", "scipy.sparse.csgraph", "networkx", "pandas", "hypothesis", "typer")
# A test hangs once it has used this much more CPU time than on the unbroken code. The seconds allow
# for fixtures and imports that another test paid for then.
HANG_FACTOR, HANG_SECONDS = 3, 3


@dataclass(frozen=True)
class Mutant:
    file: Path
    line: int
    operator: str
    node: int
    """The place, in a walk of the file's syntax tree, of the node that the operator changes."""
    variant: int
    name: str
    """It holds no line number, so a seed draws the same mutants from the lines that stay."""

    def source(self):
        """The whole file, with this one change."""
        tree = get_ast(self.file.read_text())
        node = list(ast_nodes(tree))[self.node]
        siblings = node.parent.children
        place = next(n for n, sibling in enumerate(siblings) if sibling is node)
        siblings[place] = OperatorProvider()[self.operator]().mutate(node, self.variant)
        return tree.get_code()

    def diff(self):
        pairs = zip(self.file.read_text().splitlines(), self.source().splitlines(), strict=False)
        old, new = next((old, new) for old, new in pairs if old != new)
        return f"{self.file}:{self.line}\n  - {old.strip()}\n  + {new.strip()}"


def mutants_in(pattern):
    files, _, definition = pattern.partition("::")
    operators = {name: OperatorProvider()[name]() for name in OPERATORS}
    for file in sorted(Path().glob(files)):
        source = file.read_text()
        lines = source.splitlines()
        wanted = _lines_of(definition, source) if definition else range(len(lines) + 1)
        for place, node in enumerate(ast_nodes(get_ast(source))):
            for operator, finder in operators.items():
                for variant, ((line, column), _) in enumerate(finder.mutation_positions(node)):
                    if line in wanted:
                        name = f"{operator} {variant} {column} {lines[line - 1]}"
                        yield Mutant(file, line, operator, place, variant, name)


def _lines_of(definition, source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name == definition:
            return range(node.lineno, node.end_lineno + 1)
    return ()


class Survey:
    """A pytest plugin that notes each test's CPU time, and the lines that it reaches."""

    def __init__(self):
        self.seconds = {}
        """By test, for those that passed."""
        self.left_out = []
        self.reached = defaultdict(dict)
        """By file and line: the tests and fixtures that ran it, and "" if an import did."""
        self.fixtures = {}

    def run(self, paths, files):
        self._tracer = coverage.Coverage(data_file=None, include=list(map(str, files)))
        self._context = ""
        sys.addaudithook(_skip_if_a_process_starts)
        with self._tracer.collect():
            outcome = _pytest(paths, self)
        if outcome not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
            raise SystemExit(f"pytest could not run {' '.join(paths)}: {outcome.name}")
        for file in files:
            self.reached[file] = self._tracer.get_data().contexts_by_lineno(str(file.resolve()))
        del self._tracer
        return self

    def tests_reaching(self, mutant):
        """A line that runs on import, such as a constant, concerns every test of its file."""
        by_line = self.reached[mutant.file]
        statement = max(
            node.lineno
            for node in ast.walk(ast.parse(mutant.file.read_text()))
            if isinstance(node, ast.stmt) and node.lineno <= mutant.line
        )
        names = {name for n in range(statement, mutant.line + 1) for name in by_line.get(n, ())}
        if "" in names:
            names = {name for each in by_line.values() for name in each}
        return [test for test in self.seconds if names & {test, *self.fixtures[test]}]

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        self.fixtures[item.nodeid], began = item.fixturenames, time.process_time()
        with self._tracing(item.nodeid):
            result = yield
        if item.nodeid not in self.left_out:
            self.seconds[item.nodeid] = time.process_time() - began
        return result

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef):
        """A fixture may be made once for many tests, and its lines count for them all."""
        with self._tracing(fixturedef.argname):
            return (yield)

    def pytest_runtest_logreport(self, report):
        if not report.passed:
            self.left_out.append(report.nodeid)
        if report.failed:
            print(f"{report.nodeid} fails on the unbroken code", file=sys.__stderr__)

    @contextlib.contextmanager
    def _tracing(self, context):
        outer, self._context = self._context, context
        self._tracer.switch_context(context)
        try:
            yield
        finally:
            self._context = outer
            self._tracer.switch_context(outer)


def _skip_if_a_process_starts(event, _):
    if event in ("subprocess.Popen", "os.fork", "os.posix_spawn"):
        pytest.skip("it starts a process")


class Trial:
    """A pytest plugin that runs just these tests, in this order, and dies if one of them hangs."""

    def __init__(self, seconds):
        self.seconds = seconds

    def passes(self):
        sys.addaudithook(_skip_if_a_process_starts)
        signal.setitimer(signal.ITIMER_PROF, HANG_FACTOR * HANG_SECONDS)  # An import may hang too.
        files = dict.fromkeys(test.partition("::")[0] for test in self.seconds)
        return _pytest(["--exitfirst", *files], self) == pytest.ExitCode.OK

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items):
        by_name = {item.nodeid: item for item in items}
        items[:] = [by_name[test] for test in self.seconds if test in by_name]

    def pytest_runtest_logstart(self, nodeid):
        signal.setitimer(signal.ITIMER_PROF, HANG_SECONDS + HANG_FACTOR * self.seconds[nodeid])


def _pytest(arguments, plugin):
    sys.dont_write_bytecode = False
    options = ["--tb=no", "--capture=sys", "--basetemp=scratch", "-p", "no:cacheprovider"]
    with Path(os.devnull).open("w") as nowhere, contextlib.redirect_stdout(nowhere):
        return pytest.main([*options, *arguments], plugins=[plugin])


def in_a_fork(function, *arguments):
    """This process never imports the project, so each fork reads it as it is on the disk then."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(function, *arguments).result()


def survives(mutant, seconds):
    """Whether all of these tests pass. With none to face, a mutant survives too."""
    original = mutant.file.read_text()
    _rewrite(mutant.file, mutant.source())
    try:
        return not seconds or in_a_fork(Trial(seconds).passes)
    except BrokenProcessPool:
        return False
    finally:
        _rewrite(mutant.file, original)


def _rewrite(file, source):
    file.write_text(source)
    # Python would trust its cache of a file that changed within a second and kept its size.
    Path(cache_from_source(file)).unlink(missing_ok=True)


def measure(name, part, mutants, survey, sample, seed):
    def rank(test):
        return next((n for n, x in enumerate(part.tests) if test.startswith(f"tests/{x}")), None)

    def in_order(tests):
        own = [test for test in tests if rank(test) is not None]
        own.sort(key=lambda test: (rank(test) > 0, survey.seconds[test]))
        return {test: survey.seconds[test] for test in own}

    tests = in_order(survey.seconds)
    print(f"\n{name}: {len(tests)} tests take part, which need {sum(tests.values()):.0f} s")
    for file, count in sorted(Counter(test.partition("::")[0] for test in tests).items()):
        print(f"  {count:4} of {file}")
    drawn = sorted(mutants, key=lambda each: random.Random(f"{seed} {each.name}").random())[:sample]
    caught = 0
    for mutant in sorted(drawn, key=lambda each: (each.file, each.line)):
        reaching = in_order(survey.tests_reaching(mutant))
        if survives(mutant, reaching):
            print(f"survived {len(reaching)} tests: {mutant.diff()}", flush=True)
        else:
            caught += 1
    share = f"{caught} of {len(drawn)} mutants ({caught / len(drawn):.0%})"
    print(f"{name}: caught {share}, drawn from {len(mutants)} with seed {seed}", flush=True)


@contextlib.contextmanager
def inside_a_copy(checkout):
    """Work in a copy, whose packages come before the installed ones."""
    with tempfile.TemporaryDirectory(prefix="mutate-") as folder, contextlib.chdir(folder):
        for name in (*PACKAGES, "tests", "docs", "examples", "scripts"):
            shutil.copytree(checkout / name, name, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(checkout / "pyproject.toml", folder)
        Path("sparseroute").mkdir()
        for name in PACKAGES:
            Path("sparseroute", name).symlink_to(Path("..", name))
        sys.path.insert(0, folder)
        yield


def main():
    parser = argparse.ArgumentParser(prog="scripts/mutate", description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--sample", type=int, default=40, help="mutants for each part (40)")
    parser.add_argument("--seed", type=int, default=0, help="fixes the sample (0)")
    parser.add_argument("--checkout", type=Path, default=Path(__file__).parents[1])
    parser.add_argument("--code", nargs="+", help="FILE or FILE::NAME, in place of the part's")
    parser.add_argument("--tests", nargs="+", help="paths under tests/, in place of the part's")
    options = parser.parse_args()
    if options.sample < 1:
        parser.error("--sample must be at least 1")
    if not (options.checkout / "pyproject.toml").exists():
        parser.error(f"{options.checkout} is not a checkout of the project")
    parts = {
        name: Part(options.code or PARTS[name].code, options.tests or PARTS[name].tests)
        for name in options.parts
    }
    with inside_a_copy(options.checkout.resolve()):
        found = {code: list(mutants_in(code)) for part in parts.values() for code in part.code}
        if empty := [code for code, mutants in found.items() if not mutants]:
            parser.error(f"there is nothing to mutate in {empty[0]}")
        for library in LIBRARIES:
            importlib.import_module(library)
        paths = sorted({f"tests/{path}" for part in parts.values() for path in part.tests})
        files = {mutant.file for mutants in found.values() for mutant in mutants}
        survey = in_a_fork(Survey().run, paths, files)
        print("These tests start a process, skip or fail, and are left out:")
        print(*(f"  {test}" for test in survey.left_out), sep="\n")
        for name, part in parts.items():
            mutants = [mutant for code in part.code for mutant in found[code]]
            measure(name, part, mutants, survey, options.sample, options.seed)


if __name__ == "__main__":
    main()
