"""Agents as OS processes: their sockets, their loop, and the host that starts them."""
