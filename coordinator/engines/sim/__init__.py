"""Every agent in this process, in virtual time."""
