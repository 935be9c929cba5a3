"""What befalls a run: faults, and changes of the network."""
