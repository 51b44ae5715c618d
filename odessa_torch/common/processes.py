"""Spreading work that holds the GIL over the cores, in forked copies of this process."""

import logging
import multiprocessing
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from multiprocessing.connection import Connection, wait
from typing import TypeVar

import torch

from odessa_torch.common import ranks
from odessa_torch.common.errors import OdessaError
from odessa_torch.common.progress import log, progress

A = TypeVar("A")
B = TypeVar("B")

_WORTH_A_PROCESS = 200  # files
_MOST_PROCESSES = 8
_SENT_TOGETHER = 100


def shared_out(
    work: Callable[[Sequence[A]], Iterable[B]], files: Sequence[A], device: torch.device
) -> list[B]:
    """`list(work(files))`, where `work` gives one answer for each file.

    A fork needs no imports and no copy of the model, but it is only safe on Linux and on a CPU.
    Elsewhere, and for few files, the work stays in this process.
    """
    count = min(torch.get_num_threads(), len(files) // _WORTH_A_PROCESS, _MOST_PROCESSES)
    if count < 2 or sys.platform != "linux" or device.type != "cpu" or ranks.count() > 1:
        return list(work(files))
    context, workers = multiprocessing.get_context("fork"), []
    places: dict[Connection, Iterator[int]] = {}
    try:
        for number in range(count):
            reader, writer = context.Pipe(duplex=False)
            places[reader] = iter(range(number, len(files), count))
            arguments = work, files[number::count], writer, [*places]
            with writer:
                (worker := context.Process(target=_serve, args=arguments)).start()
            workers.append(worker)
        answers = dict[int, B](progress(_received(places), "Scoring", "file", len(files)))
    finally:
        for worker in workers:
            worker.kill()
            worker.join()
        for reader in places:
            reader.close()
    return [answers[place] for place in range(len(files))]


def _serve(
    work: Callable[[Sequence[A]], Iterable[B]],
    files: Sequence[A],
    writer: Connection,
    readers: Sequence[Connection],
) -> None:
    """Send lists of answers, and then an empty one or an error."""
    for reader in readers:  # Otherwise a write would wait for ever once the parent is gone.
        reader.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for number in (signal.SIGPIPE, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    torch.set_num_threads(1)
    log.setLevel(max(log.getEffectiveLevel(), logging.WARNING))
    try:
        answers = iter(work(files))
        while some := list(islice(answers, _SENT_TOGETHER)):
            writer.send(some)
        writer.send([])
    except (OdessaError, OSError) as error:
        writer.send(error)


def _received(places: dict[Connection, Iterator[int]]) -> Iterator[tuple[int, B]]:
    busy = [*places]
    while busy:
        ready = wait(busy)
        for reader in [one for one in busy if one in ready]:
            try:
                message = reader.recv()
            except (EOFError, OSError):
                raise OdessaError(
                    "a worker process stopped, perhaps for lack of memory. "
                    "Set OMP_NUM_THREADS=1 to use only one process."
                ) from None
            if isinstance(message, Exception):
                raise message
            if not message:
                busy.remove(reader)
            yield from ((next(places[reader]), answer) for answer in message)
