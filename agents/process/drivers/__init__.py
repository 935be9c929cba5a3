"""Each joins one kind of protocol object to a process's port."""
