"""Redraw Figs. 4, 6, 7(a) and 7(b) of the paper from real runs, and print what they show.

python scripts/figures.py [--seeds N] [--out DIR]
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sparseroute.coordinator import Progress, run
from sparseroute.coordinator.central.guarantees import psi, psi_ceiling
from sparseroute.coordinator.central.models import solve
from sparseroute.coordinator.routing.network import Floats, Network, choose_paths
from sparseroute.coordinator.routing.refit import Refitter
from sparseroute.topologies import Problem, load

STEP, PERTURBATION = 0.1, 0.2
RELAY_ROUNDS, RANDOM_ROUNDS = 10_000, 300
HEURISTIC_PERTURBATIONS = (0.0, 0.2, 0.6, 1.0, 1.5, 2.0, 2.6, 3.0, 4.0, 6.0, 10.0, 20.0)


def algorithm_1(problem: Problem, seed: int, rounds: int, every: int) -> list[Progress]:
    checkpoints: list[Progress] = []
    run(
        problem,
        method="paper",
        engine="sim",
        rounds=rounds,
        tolerance=0,
        step=STEP,
        perturbation=PERTURBATION,
        seed=seed,
        polish=False,
        checkpoint_every=every,
        on_checkpoint=checkpoints.append,
    )
    return checkpoints


def fig4(axes: Axes) -> None:
    links = range(1, 101)
    for max_paths in (2, 10):
        (line,) = axes.plot(links, [psi(n, max_paths) / n for n in links], label=f"W = {max_paths}")
        limit = psi_ceiling(1, max_paths)
        axes.axhline(limit, color=line.get_color(), linestyle=":", label=f"limit {limit:.3f}")
    axes.set(title="Fig. 4: the loss of projection", xlabel="links L", ylabel="Ψ(L, W)/L")


def fig6(axes: Axes) -> None:
    problem = load("relay")
    checkpoints = algorithm_1(problem, 0, RELAY_ROUNDS, every=10)
    rates = np.array([each.relaxed_rates.reshape(len(problem.users), -1) for each in checkpoints])
    user = int(rates[-1].sum(axis=1).argmax())
    for relay, path_rates in enumerate(rates[:, user].T, start=1):
        axes.semilogx([each.round for each in checkpoints], path_rates, label=f"relay {relay}")
    axes.set(title="Fig. 6: the busiest user of the relay network", xlabel="round", ylabel="rate")
    print(f"Fig. 6: after {RELAY_ROUNDS:,} rounds its rates are {rates[-1, user].round(3)}")


def single_path_utilities(problem: Problem, checkpoints: list[Progress]) -> list[float]:
    """Project each checkpoint, and refit exactly as Remark 5 has it."""
    refitter = Refitter(Network(problem))
    return [
        refitter.refit(choose_paths(refitter.network, c.relaxed_rates)).value for c in checkpoints
    ]


def fig7a(axes: Axes, problems: list[Problem], optima: Floats) -> float:
    """Returns the mean share of the optimum that the single-path routing ends at."""
    runs = [algorithm_1(problem, seed, RANDOM_ROUNDS, 5) for seed, problem in enumerate(problems)]
    relaxed = np.array([[each.relaxed for each in each_run] for each_run in runs]) / optima[:, None]
    single = np.array(list(map(single_path_utilities, problems, runs))) / optima[:, None]
    ceiling = np.mean([solve(problem, "improved").objective for problem in problems] / optima)

    rounds = [each.round for each in runs[0]]
    plot_spread(axes, rounds, relaxed, "relaxed rates, scaled to fit")
    plot_spread(axes, rounds, single, "one path each, after refit")
    axes.axhline(float(ceiling), color="C0", linestyle=":", label="optimum of (9)")
    axes.axhline(1, color="black", linestyle=":", label="optimum of (1)")
    title = f"Fig. 7(a): Algorithm 1 on {len(problems)} random networks"
    axes.set(title=title, xlabel="round", ylabel="throughput / optimum of (1)")
    for at in (50, RANDOM_ROUNDS):
        shares = single[:, rounds.index(at)]
        print(
            f"Fig. 7(a): round {at}: mean {shares.mean():.1%} of the optimum, least "
            f"{shares.min():.1%}, within 1% on {np.mean(shares >= 0.99):.0%} of the networks"
        )
    return float(single[:, -1].mean())


def fig7b(axes: Axes, problems: list[Problem], optima: Floats, algorithm_1_share: float) -> None:
    bs = HEURISTIC_PERTURBATIONS
    solutions = [
        [solve(problem, "heuristic", seed=seed, perturbation=b) for b in bs]
        for seed, problem in enumerate(problems)
    ]
    shares = np.array([[each.objective for each in row] for row in solutions]) / optima[:, None]
    unstable = np.mean([[each.details["oscillates"] for each in row] for row in solutions], axis=0)
    plot_spread(axes, list(bs), shares, "time-average throughput / optimum of (1)")
    axes.plot(bs, unstable, "C3.--", label="share of networks that oscillate")
    axes.axhline(algorithm_1_share, color="C1", linestyle=":", label="Algorithm 1")
    axes.set_xscale("symlog", linthresh=3, linscale=1)
    axes.set_xticks([0, 1, 2, 3, 6, 10, 20], labels=["0", "1", "2", "3", "6", "10", "20"])
    axes.set(title=f"Fig. 7(b): Algorithm 2 on {len(problems)} random networks", xlabel="b")
    axes.set(xlim=(0, max(bs)), ylim=(0, 1.05))
    for b, share, part in zip(bs, shares.mean(axis=0), unstable, strict=True):
        print(f"Fig. 7(b): b = {b:g}: mean {share:.1%} of the optimum, {part:.0%} oscillate")


def plot_spread(axes: Axes, xs: list[int] | list[float], samples: Floats, label: str) -> None:
    """The mean, in a band from the 10th to the 90th percentile."""
    (line,) = axes.plot(xs, samples.mean(axis=0), label=label)
    low, high = np.percentile(samples, [10, 90], axis=0)
    axes.fill_between(xs, low, high, color=line.get_color(), alpha=0.15, linewidth=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50, help="how many random networks")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "figures")
    arguments = parser.parse_args()
    if arguments.seeds < 1:
        parser.error("--seeds must be 1 or more")

    names = ("fig4", "fig6", "fig7a", "fig7b")
    figures = {name: Figure(figsize=(6.4, 4), layout="constrained") for name in names}
    axes = {name: figure.subplots() for name, figure in figures.items()}
    problems = [load("random", seed=seed) for seed in range(arguments.seeds)]
    optima = np.array([solve(problem).objective for problem in problems])
    fig4(axes["fig4"])
    fig6(axes["fig6"])
    fig7b(axes["fig7b"], problems, optima, fig7a(axes["fig7a"], problems, optima))

    arguments.out.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        axes[name].legend(fontsize="small")
        axes[name].grid(alpha=0.2)
        figure.savefig(arguments.out / f"{name}.png", dpi=120)


if __name__ == "__main__":
    main()
