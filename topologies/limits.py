"""Limits on input, all well above real use. docs/input-files.md lists them."""

FILE_BYTES = 512 * 2**20
NESTING = 50
DOT_NESTING = 8
GENERATED_NODES = 50_000
GENERATED_LINKS = 1_000_000
USERS = 1_000_000
PATHS_PER_USER = 1_000
PATHS = 4_000_000

TOO_DEEP = f"nested deeper than the limit of {NESTING} levels"
