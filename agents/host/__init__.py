"""The host: a slim fork server that starts, watches and reaps one machine's agents."""
