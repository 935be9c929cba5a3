"""Who runs it: engines, bounds, run records, reports and the command line."""
