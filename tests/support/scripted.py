"""A method whose agents only recite a script, so that a run's whole course is known by hand."""

from sparseroute.agents import LinkRule, Method, UserRule
from sparseroute.coordinator import resume, run


class Play:
    """A script maps a round to what the agents say up to it. Its last entry holds from then on.

    An entry gives users their rates and links their prices, by id. All that it omits is zero.
    """

    def __init__(self, script, patience=None):
        self.views = views = {}
        """By (id, round): what each agent knew."""

        def line(view, round_):
            views[view.id, round_] = view
            return script[min((r for r in script if r >= round_), default=max(script))].get(view.id)

        class Reciter(UserRule):
            def start_round(self, round_):
                rates = line(self.user, round_) or []
                self.rates = [*rates, *[0.0] * len(self.rates)][: len(self.rates)]

            def update(self, prices):
                return self.per_link(self.rates)

        class Announcer(LinkRule):
            def start_round(self, round_):
                self.price = line(self.link, round_) or 0.0

            def update(self, rates):
                pass

        traits = {"finish": "project", "patience": patience}
        self.method = Method(Reciter, Announcer, objectives=("utility", "utilisation"), **traits)

    def run(self, problem, **options):
        plain = {"engine": "sim", "perturbation": 0, "report": False}
        return run(problem, method=self.method, **plain | options)

    def resume(self, folder, **options):
        return resume(folder, method=self.method, report=False, **options)
