"""The ways to start a host process on each machine."""
