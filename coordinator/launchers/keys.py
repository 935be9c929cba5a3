"""Key files: one line, which only its owner may read."""

import os
import re
import shlex
import stat
from pathlib import Path

from zmq.utils import z85

from sparseroute.agents.process.sockets import new_key
from sparseroute.topologies.errors import InputError

_HEADER = "sparseroute-key 1"
_CONTENT = re.compile(rb"\s*%b ([0-9a-f]{64})\s*" % _HEADER.encode())


def write_key(path: Path) -> None:
    """Write a new key to a file that does not exist yet."""
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with os.fdopen(descriptor, "w") as file:
            file.write(f"{_HEADER} {z85.decode(new_key()).hex()}\n")
    except FileExistsError:
        raise InputError(f"{path} exists, and a key is never written over a file") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def read_key(path: Path) -> str:
    """The key in a key file. Errors never quote the content, which may be a secret of any kind."""
    try:
        with path.open("rb") as file:
            mode, content = stat.S_IMODE(os.fstat(file.fileno()).st_mode), file.read(1024)
    except OSError as error:
        raise InputError(f"cannot read the key file {path}: {error.strerror}") from None
    if not (match := _CONTENT.fullmatch(content)):
        raise InputError(f"{path} is not a key file of this version; see `sparseroute keygen`")
    if mode & (stat.S_IRWXG | stat.S_IRWXO):
        raise InputError(
            f"the key file {path} is open to others (mode {mode:04o}); "
            f"run `chmod 600 {shlex.quote(str(path))}`"
        )
    return str(z85.encode(bytes.fromhex(match[1].decode())).decode())
