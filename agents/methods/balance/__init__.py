"""balance: carry every demand in full, with the busiest link as empty as it can be.

This is a primal-dual method like pdhg: users shift rate toward their cheapest paths, and a link
raises its price while it is too full. But with every demand fixed, only the ratios of prices
matter. So prices change by factors, and no step size has a unit.

Each file holds one idea, and builds on those before it:

    surveys.py    how links learn the *level*, which is the largest utilisation in the network
    links.py      how a link sets its price, and what the notes on the messages say
    shifting.py   how a user spreads its demand over its paths, which solves the relaxation
    moves.py      how a user that is down to W paths finds a better one, and when it may take it
    users.py      how a user gets down to W paths, in the attempts of `../attempts.py`
"""

from sparseroute.agents.methods.balance.links import BalanceLink, Note
from sparseroute.agents.methods.balance.users import BalanceUser
from sparseroute.agents.methods.rules import Method, Parameter

PATIENCE = 800
"""A run ends after this many rounds without a better routing. Where demands are few and large,
a better one can take many attempts to turn up."""

METHOD = Method(
    user=BalanceUser,
    link=BalanceLink,
    parameters={
        "reluctance": Parameter(
            0.1,
            "After a warm start, how much a move must gain. Raise it to move fewer users.",
            most=1,
        ),
        "noise": Parameter(
            0.5, "In later attempts, the most by which a user overrates a path's price.", most=10
        ),
        "turnout": Parameter(0.7, "The share of users that take part in a later attempt.", most=1),
    },
    note_size=len(Note._fields),
    static_prices="hops",
    caps_static_prices=True,
    finish="project",
    patience=PATIENCE,
    array_form="sparseroute.coordinator.array_forms.balance_arrays:BalanceArrays",
    objectives=("utilisation",),
    least_rounds_per_step=40,  # In fewer, the prices do not find a new bottleneck in time.
)
