"""An agent as an OS process: its sockets, its loop, and the commands that it obeys."""
