"""Limits on input, all well above real use. docs/input-files.md lists them."""

FILE_BYTES = 512 * 2**20
NESTING = 50
GENERATED_NODES = 50_000
GENERATED_LINKS = 1_000_000
USERS = 1_000_000
PATHS_PER_USER = 1_000
PATHS = 4_000_000

OWN_FILE_BYTES = 16 * 2**30
"""For the problems and results that sparseroute writes. It is over 4,000 bytes for each of `PATHS`,
where a path across the largest network of the Topology Zoo takes 280."""

DOT_MEMORY = 2 * 2**30
"""Enough for a million edges. A short file can ask for far more, as {a b c} -> {d e f} is nine."""

TOO_DEEP = f"nested deeper than the limit of {NESTING} levels"
