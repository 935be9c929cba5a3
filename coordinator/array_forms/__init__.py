"""The built-in methods on arrays, for `--engine array`. Each module mirrors one in `agents/`."""
