import os

# Each process that imports numpy or scipy would start a pool of threads, which spin for a while.
# The tests start hundreds of processes, and no problem of theirs is large enough to need the pool.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
