"""A caller's clips, checked and cut into packed batches."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from odessa_torch.common.errors import OdessaError, excerpt
from odessa_torch.hmm.arrays import Array
from odessa_torch.hmm.graphs.graph import Ints

Numbers: TypeAlias = ArrayLike | Tensor
Frames: TypeAlias = Iterable[Numbers] | Numbers

BATCH_NUMBERS = 1 << 21
"""About the most numbers in one table of a batch."""

_LARGEST = 1e15  # The square of a larger feature, summed over frames, can overflow float32.


class Clips:
    """Clips of (frames, dimensions), from a list, a padded batch or one array of all frames.

    `owner` follows a clip's number in messages, where there are several sets of clips.
    """

    def __init__(self, clips: Frames, lengths: Numbers | None = None, owner: str = "") -> None:
        self.owner, self._items = owner, _separate(clips, lengths, owner)
        if not self._items:
            raise OdessaError(
                f"there are no clips{owner}. Give a list of arrays (frames, dimensions)."
            )
        shapes = [item.shape for item in self._items]
        for index, shape in enumerate(shapes):
            if len(shape) != 2 or 0 in shape or shape[1] != shapes[0][1]:
                raise _misshapen(f"clip {index}{owner}", tuple(shape), shapes[0])
        devices = {item.device for item in self._items if type(item) is not np.ndarray}
        if len(devices) > 1:
            names = " and ".join(sorted(map(str, devices)))
            raise OdessaError(f"the clips{owner} are on {names}. Move them to one device.")
        kinds = {item.dtype for item in self._items}
        is_double = not kinds.isdisjoint([torch.float64, np.dtype(np.float64)])
        self.device, self._has_tensors = next(iter(devices), torch.device("cpu")), bool(devices)
        self.dtype = torch.float64 if is_double and self.device.type != "mps" else torch.float32
        self.dimensions: int = shapes[0][1]
        self.lengths = np.array([shape[0] for shape in shapes])
        self.longest_first = np.argsort(-self.lengths, kind="stable")

    def __len__(self) -> int:
        return len(self._items)

    def joined(self, indices: Ints) -> Tensor:
        """A copy of these clips' frames, end to end, once their values have been checked."""
        items = [self._items[index] for index in indices.tolist()]
        if self._has_tensors:
            frames = torch.cat([as_tensor(item).to(self.device, self.dtype) for item in items])
        else:
            kind = np.float64 if self.dtype == torch.float64 else np.float32
            frames = torch.from_numpy(np.concatenate(items, dtype=kind)).contiguous()
        if not all(abs(float(extreme)) < _LARGEST for extreme in frames.aminmax()):
            row, column = (~(frames.abs() < _LARGEST)).nonzero()[0].tolist()
            place = self.lengths[indices].cumsum().searchsorted(row, side="right")
            raise OdessaError(
                f"clip {indices[place]}{self.owner} holds {float(frames[row, column]):g} in frame "
                f"{row - self.lengths[indices[:place]].sum()}. Features must be finite numbers "
                f"smaller than {_LARGEST:g}."
            )
        return frames


def batches(lengths: Ints, per_frame: int, per_clip: int) -> Iterator[slice]:
    """Cut descending `lengths` into batches, for work that keeps so many numbers for each.

    Tables that are padded to the longest clip are narrow, but they too must stay bounded.
    """
    costs, first = np.cumsum(lengths * per_frame + per_clip), 0
    while first < len(lengths):
        end = costs.searchsorted((costs[first - 1] if first else 0) + BATCH_NUMBERS, side="right")
        end = max(first + 1, min(end, first + BATCH_NUMBERS // lengths[first]))
        yield slice(first, first := int(end))


def as_array(value: Any, name: str) -> Array:
    """A numpy array or a tensor of real numbers."""
    if isinstance(value, Tensor):
        if not value.is_complex():
            return value.detach() if value.requires_grad else value
    else:
        with suppress(ValueError, TypeError, RuntimeError):
            if (array := np.asarray(value)).dtype.kind in "biuf":
                return array
    raise OdessaError(f"{name} must be an array of real numbers, not {excerpt(value)}.")


def as_tensor(array: Array) -> Tensor:
    """torch cannot share a numpy array that is read-only or reversed, so that is copied."""
    if isinstance(array, Tensor):
        return array
    return torch.from_numpy(array.astype(np.float32 if array.dtype == np.float32 else np.float64))


def _separate(clips: Any, lengths: Numbers | None, owner: str) -> list[Array]:
    if hasattr(clips, "shape") and getattr(clips, "dtype", None) != np.dtype(object):
        return _cut(as_array(clips, "clips"), lengths)
    if lengths is not None:
        raise OdessaError("lengths goes with one array. Each clip of a list has its own length.")
    if isinstance(clips, str | bytes) or not isinstance(clips, Iterable):
        raise OdessaError(
            f"clips must be a list of arrays (frames, dimensions), not {excerpt(clips)}."
        )
    return [
        clip
        if type(clip) is np.ndarray and clip.dtype.kind == "f"
        else as_array(clip, f"clip {index}{owner}")
        for index, clip in enumerate(clips)
    ]


def _cut(whole: Array, lengths: Numbers | None) -> list[Array]:
    """The clips of a padded batch, or of frames laid end to end."""
    if lengths is None or whole.ndim not in (2, 3):
        return list(whole) if whole.ndim == 3 else [whole]
    given = as_array(lengths, "lengths")
    sizes = given.tolist()
    if given.ndim != 1 or not all(type(size) is int and size > 0 for size in sizes):
        raise OdessaError(f"lengths must be whole numbers of at least 1, not {excerpt(sizes)}.")
    if whole.ndim == 2:
        if sum(sizes) != len(whole):
            raise OdessaError(f"lengths add up to {sum(sizes)}, but there are {len(whole)} frames.")
        return [whole[end - size : end] for size, end in zip(sizes, accumulate(sizes), strict=True)]
    if len(sizes) != len(whole) or max(sizes, default=0) > whole.shape[1]:
        raise OdessaError(
            f"a batch of shape {tuple(whole.shape)} needs {len(whole)} lengths of at most "
            f"{whole.shape[1]}, not {excerpt(sizes)}."
        )
    return [clip[:size] for clip, size in zip(whole, sizes, strict=True)]


def _misshapen(name: str, shape: tuple[int, ...], first: tuple[int, ...]) -> OdessaError:
    if 0 in shape:
        return OdessaError(f"{name} is empty: its shape is {shape}. Leave it out.")
    if len(shape) != 2:
        hint = " For one feature a frame, use clip[:, None]." if len(shape) == 1 else ""
        return OdessaError(f"{name} has the shape {shape}, not (frames, dimensions).{hint}")
    return OdessaError(
        f"{name} has {shape[1]} dimensions, but clip 0 has {first[1]}. "
        "Each clip must be (frames, dimensions)."
    )
