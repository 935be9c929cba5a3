"""The two ways to drive agents: real processes, or one process in virtual time."""
