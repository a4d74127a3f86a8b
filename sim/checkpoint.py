"""Finished chunks on disk, so that a simulation can resume after an interrupt or a kill.

The file is one line of JSON that says which simulation it belongs to, then a record for each chunk. Records
are only appended and each carries a checksum, so a torn write loses that record and no earlier one.
"""

import hashlib
import json
import os
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from avgen.sim.chunks import Job, versions
from avgen.sim.tally import Tally
from avgen.theory.model.errors import InputError

FORMAT = 1
"""Covers the cutting into chunks and their draws too, since the shards of one run must agree."""
_START = b'{"avgen_checkpoint": '
_LONGEST_HEADER = 1 << 22
_HEAD = struct.Struct("<4Q")
"""The chunk, the cells born, and the numbers of runs and generations. Counts and a CRC-32 follow."""


def _description(job: Job) -> dict[str, Any]:
    return {
        "avgen_checkpoint": FORMAT,
        "model": job.process.name,
        "times": hashlib.sha256(job.clock.times.astype("<f8").tobytes()).hexdigest(),
        "runs": job.runs,
        "progenitors": list(job.progenitors),
        "generations": job.generations,
        "seed": list(job.seed),
        "engine": job.engine,
        "versions": versions(),
        "chunks": [job.runs_per_chunk, job.shards],
    }


def _check(path: Path, header: bytes, wanted: dict[str, Any]) -> None:
    try:
        found = json.loads(header) if header.startswith(_START) else None
    except (ValueError, RecursionError):
        found = None
    if found is None:
        raise InputError(
            f"{path} is not a checkpoint of avgen: move it away, or name another with --checkpoint"
        )
    if (version := found["avgen_checkpoint"]) != FORMAT:
        raise InputError(
            f"{path} has format {version}, and this avgen reads format {FORMAT}: upgrade, or delete the file"
        )
    if differences := [key for key, value in wanted.items() if key != "versions" and found.get(key) != value]:
        raise InputError(
            f"{path} holds part of another simulation, which differs in its {differences[0]}: repeat that "
            "command to finish it, or delete the file, or name another with --checkpoint"
        )
    if found.get("versions") != wanted["versions"]:
        warnings.warn(
            f"{path} was begun with other versions of avgen or numpy. Its chunks are kept; if numpy's draws "
            "have changed, the rest will differ from those of an uninterrupted simulation",
            stacklevel=1,
        )


def _records(file: BinaryIO, times: int) -> Iterator[tuple[int, Tally]]:
    """The records up to the first damaged one, which is cut off with all that follows."""
    end = os.fstat(file.fileno()).st_size
    while (start := file.tell()) + _HEAD.size <= end:
        head = file.read(_HEAD.size)
        chunk, born, runs, generations = _HEAD.unpack(head)
        size = 8 * (3 + 2 * generations) * runs * times
        if not 0 < size <= end - file.tell():
            break
        body = file.read(size)
        if file.read(4) != _checksum(head + body):
            break
        counts = np.frombuffer(body, "<i8").reshape(-1, runs, times)
        yield chunk, Tally(counts[:3], counts[3:].reshape(generations, 2, runs, times), born)
    file.truncate(start)


def _checksum(record: bytes) -> bytes:
    return zlib.crc32(record).to_bytes(4, "little")


@contextmanager
def saving(
    path: Path, job: Job
) -> Iterator[tuple[Iterator[tuple[int, Tally]], Callable[[int, Tally], None]]]:
    """Yield the chunks saved so far, which must be read first, and a function that saves another."""
    if path.exists() and not path.is_file():
        raise InputError(f"the checkpoint {path} is not a file: name another with --checkpoint")
    description = _description(job)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file:
        file.seek(0)
        header = file.readline(_LONGEST_HEADER)
        # A checkpoint that was left before its first chunk, perhaps torn, holds nothing to keep.
        if _START.startswith(header[: len(_START)]) and file.tell() == path.stat().st_size:
            file.truncate(0)
            file.write(json.dumps(description).encode() + b"\n")
            file.flush()
        else:
            _check(path, header, description)

        def save(chunk: int, tally: Tally) -> None:
            record = _HEAD.pack(chunk, tally.born, tally.totals.shape[1], len(tally.census))
            record += b"".join(counts.astype("<i8").tobytes() for counts in (tally.totals, tally.census))
            file.write(record + _checksum(record))
            file.flush()

        yield _records(file, len(job.clock.times)), save
