"""The models' names and defaults, which the command line shows without importing a solver."""

MODELS = {
    "exact": "problem (1), as an integer program",
    "multipath": "relaxation (2), with no limit on paths",
    "envelope": "relaxation (6), which is (8) for throughput",
    "improved": "relaxation (9), which the agents solve",
    "heuristic": "Algorithm 2",
}
DEFAULT_TIME_LIMIT = "300s"
DEFAULT_ITERATIONS = 200
