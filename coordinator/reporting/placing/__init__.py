"""Where on the map each node goes."""
