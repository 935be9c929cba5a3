"""What a user writes to say where a run goes: addresses, keys, hosts and pins."""
