"""The three ways to play the rounds: real processes, one process in virtual time, or arrays."""
