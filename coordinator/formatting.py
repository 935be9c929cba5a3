"""Numbers as a person reads them."""

from sparseroute.topologies.units import format_rate


def format_utility(value: float, utility: str, unit: str | None) -> str:
    """Only a throughput has the problem's unit."""
    return format_rate(value, unit) if utility == "throughput" else f"{value:.6g}"


def format_share(share: float) -> str:
    return f"{share:.2%}" if share >= 1e-4 or share < 1e-9 else "<0.01%"
