"""A damaged file gives a valid problem or an InputError that names the file, nothing else."""

import gzip
import json
import re
from random import Random

import numpy as np
import pytest

from sparseroute.topologies import InputError, load
from sparseroute.topologies.problem_file import problem_from_json, problem_to_json
from support import sample_files as samples

MUTANTS = 200
ODD = [
    *'"<>[](){},;:#&\n\t\0\\-',
    *["", "0", "-1", "1e999", "1e-320", "1e29", "nan", "NaN", "true", "null", "[]", "{}", '""'],
    *["9" * 5000, "²", "١", "10G", "1,234", "\\ud800", "&#xD800;", "Lyon", "UNLIMITED"],
]
SAMPLES = samples.NETWORKS | {
    "problem": json.dumps(problem_to_json(load("fig1")), indent=1),
    "csv demands": samples.CSV_DEMANDS,
    "repetita demands": samples.REPETITA_DEMANDS,
    "yed": samples.YED,
    "tuples": "(0, 0) (0, 1) {'capacity': 5}\n(0, 1) (1, 1) {}\n",
    "bare demands": "0 1.5 2\n3 0 4\n5 6 0\n",
    "named demands": ";Lyon;Paris\nLyon;0;1,5\nParis;2;0\n",
    "lines of demands": "0 1 2 3 0 4 5 6 0\n0 2 2 3 0 4 5 6 0\n",
    "timed demands": "time,from,to,demand,utility\n0,Lyon,Paris,1,log\n1,Lyon,Paris,2,\n",
    "json demands": "[[0, 1, 2], [3, 0, 4], [5, 6, 0]]",
}


def mutated(text, rng):
    for _ in range(rng.randint(1, 3)):
        unit = rng.choice([r'"[^"\n]*"|[\w.]+|\W', r"[\w.]+|\W", r".*\n?"])
        pieces = re.findall(unit, text)
        filled = [i for i, piece in enumerate(pieces) if piece.strip()] or [0]
        at = rng.choice(filled)
        pieces[at : at + 1] = rng.choice(
            [
                [],
                [rng.choice(ODD)],
                [rng.choice(ODD)],
                pieces[at : at + 1] * 2,
                rng.sample(pieces, min(1, len(pieces))),
            ]
        )
        text = "".join(pieces)
    data = bytearray(text.encode())
    if data and rng.random() < 0.1:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data[: rng.randint(0, len(data))] if rng.random() < 0.1 else data)


@pytest.mark.parametrize("kind", SAMPLES)
def test_a_mutated_file_never_gives_a_traceback(tmp_path, kind):
    refusals, options = [], {"demand_step": 0} if "demands" in kind else {}
    count = MUTANTS // 10 if kind == "dot" else MUTANTS  # each takes a process
    for seed in range(count):
        mutant = mutated(SAMPLES[kind], Random(seed))
        files = (samples.CSV, mutant) if "demands" in kind else (mutant,)
        try:
            problem = samples.load_text(tmp_path, *files, **options)
        except InputError as error:
            refusals.append(str(error))
        else:
            stored = json.dumps(problem_to_json(problem), allow_nan=False)
            assert problem_from_json(json.loads(stored)) == problem, seed
    assert 0 < len(refusals) < count
    assert all(message.startswith(str(tmp_path)) for message in refusals)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_mutated_array_never_gives_a_traceback(tmp_path, pack):
    refused = 0
    for seed in range(MUTANTS):
        rng, data = Random(seed), bytearray(pack(samples.npy(np.ones((2, 3, 3)))))
        data[rng.randrange(len(data))] = rng.choice([rng.randrange(256), *b"-09(',OU"])
        try:
            samples.load_text(tmp_path, samples.CSV, bytes(data), demand_step=1)
        except InputError:
            refused += 1
    assert 0 < refused < MUTANTS
