"""A caller's clips, checked and laid end to end."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from odessa_torch.common.devices import batch_factor, send
from odessa_torch.common.errors import OdessaError, excerpt
from odessa_torch.hmm.arrays import Array
from odessa_torch.hmm.graphs.graph import Ints, ranges

Numbers: TypeAlias = ArrayLike | Tensor
Frames: TypeAlias = Iterable[Numbers] | Numbers

BATCH_NUMBERS = 1 << 21
"""About the most numbers in one table of a CPU's batch."""

_LONG_BATCH = 16  # Long clips may take so many times that, for a step to have enough of them.
_ENOUGH_A_STEP = 2_000  # numbers
_LARGEST = 1e15  # The square of a larger feature, summed over frames, can overflow float32.


class Clips:
    """Clips of (frames, dimensions), from a list, a padded batch or one array of all frames.

    `frames` may be the caller's own memory. With `symbols` it has one column, of whole numbers.
    `owner` follows a clip's number in messages, where there are several sets of clips.
    """

    def __init__(
        self, clips: Frames, lengths: Numbers | None, owner: str = "", symbols: int | None = None
    ) -> None:
        self.owner, self._symbols = owner, symbols
        is_array = hasattr(clips, "shape") and getattr(clips, "dtype", None) != np.dtype(object)
        is_row = symbols and isinstance(clips, Sequence) and clips and isinstance(clips[0], Real)
        if is_array or is_row:
            self.frames, self.lengths = self._from_array(as_array(clips, "clips"), lengths)
        elif lengths is None:
            self.frames, self.lengths = self._from_list(clips)
        else:
            raise OdessaError(
                "lengths goes with one array. Each clip of a list has its own length."
            )
        self.firsts = self.lengths.cumsum() - self.lengths
        self.longest_first = np.argsort(-self.lengths, kind="stable")
        self._check_values()

    def __len__(self) -> int:
        return len(self.lengths)

    def _from_list(self, clips: Any) -> tuple[Tensor, Ints]:
        if isinstance(clips, str | bytes) or not isinstance(clips, Iterable):
            raise OdessaError(
                f"clips must be a list of arrays (frames, dimensions), not {excerpt(clips)}."
            )
        items = [
            clip
            if type(clip) is np.ndarray and clip.dtype.kind == "f"
            else as_array(clip, f"clip {index}{self.owner}")
            for index, clip in enumerate(clips)
        ]
        if self._symbols:
            items = [item[:, None] if item.ndim == 1 else item for item in items]
        shapes = [item.shape for item in items]
        self._check_shapes(shapes)
        return self._joined(items), np.array([shape[0] for shape in shapes])

    def _from_array(self, whole: Array, lengths: Numbers | None) -> tuple[Tensor, Ints]:
        if self._symbols and whole.ndim and (whole.ndim == 1 or whole.shape[-1] != 1):
            whole = whole[..., None]
        if whole.ndim != 3:
            self._check_shapes([whole.shape])
            sizes = np.array([len(whole)]) if lengths is None else as_lengths(lengths)
            if sizes.sum() != len(whole):
                raise OdessaError(
                    f"lengths add up to {sizes.sum()}, but there are {len(whole)} frames."
                )
            return self._joined([whole]), sizes
        self._check_shapes([whole.shape[1:]] if len(whole) else [])
        sizes, frames = lengths_within(whole.shape, lengths), whole.reshape(-1, whole.shape[2])
        if sizes.sum() < len(frames):
            rows = ranges(np.arange(len(sizes)) * whole.shape[1], sizes)
            frames = frames[send(rows, frames.device) if isinstance(frames, Tensor) else rows]
        return self._joined([frames]), sizes

    def _joined(self, items: list[Array]) -> Tensor:
        devices = {item.device for item in items if type(item) is not np.ndarray}
        if len(devices) > 1:
            names = " and ".join(sorted(map(str, devices)))
            raise OdessaError(f"the clips{self.owner} are on {names}. Move them to one device.")
        device = next(iter(devices), torch.device("cpu"))
        kinds = {item.dtype for item in items}
        is_double = self._symbols or not kinds.isdisjoint([torch.float64, np.dtype(np.float64)])
        dtype = torch.float64 if is_double and device.type != "mps" else torch.float32
        if devices:
            parts = [as_tensor(item).to(device, dtype) for item in items]
            return (torch.cat(parts) if len(parts) > 1 else parts[0]).contiguous()
        kind = np.float64 if is_double else np.float32
        whole = np.concatenate(items, dtype=kind) if len(items) > 1 else items[0]
        return torch.from_numpy(np.require(whole, kind, ["C", "W"]))

    def _check_shapes(self, shapes: list[tuple[int, ...]]) -> None:
        if not shapes:
            raise OdessaError(
                f"there are no clips{self.owner}. Give a list of arrays (frames, dimensions)."
            )
        for index, shape in enumerate(shapes):
            if self._symbols and shape[1:] != (1,):
                raise OdessaError(f"clip {index}{self.owner} must be one row of whole numbers.")
            if len(shape) != 2 or 0 in shape or shape[1] != shapes[0][1]:
                raise _misshapen(f"clip {index}{self.owner}", tuple(shape), shapes[0])

    def _check_values(self) -> None:
        """This waits for the device once, and not for each batch."""
        frames = self.frames
        if self._symbols:
            is_good = (frames >= 0) & (frames < self._symbols) & (frames == frames.floor())
            if is_good.all():
                return
            rule = f"Symbols must be whole numbers from 0 to {self._symbols - 1}"
        else:
            if all(abs(extreme) < _LARGEST for extreme in torch.stack(frames.aminmax()).tolist()):
                return
            is_good = frames.abs() < _LARGEST
            rule = f"Features must be finite numbers smaller than {_LARGEST:g}"
        row, column = (~is_good).nonzero()[0].tolist()
        clip = self.firsts.searchsorted(row, side="right") - 1
        raise OdessaError(
            f"clip {clip}{self.owner} holds {float(frames[row, column]):g} in frame "
            f"{row - self.firsts[clip]}. {rule}, and none may be missing or masked."
        )


def batches(lengths: Ints, per_frame: int, per_clip: int, device: torch.device) -> Iterator[slice]:
    """Cut descending `lengths` into batches, for work that keeps so many numbers for each.

    Every clip of a batch gets as many chunks as the longest, so that too must stay bounded.
    """
    costs, first = np.cumsum(lengths * per_frame + per_clip), 0
    room = BATCH_NUMBERS * batch_factor(device)
    while first < len(lengths):
        spent = costs[first - 1] if first else 0
        limits = [spent + room, spent + max(room, _LONG_BATCH * BATCH_NUMBERS)]
        usual, most = costs.searchsorted(limits, side="right")
        end = min(max(usual, first + _ENOUGH_A_STEP // per_frame), most)
        end = max(first + 1, min(end, first + room // lengths[first]))
        yield slice(first, first := int(end))


def unmasked(value: Any) -> np.ndarray:
    """A numpy array with NaN for whatever is masked, so that no check can miss it."""
    is_nested = isinstance(value, list | tuple) and any(map(np.ma.isMaskedArray, value))
    array = np.ma.asarray(value) if is_nested else value
    if np.ma.isMaskedArray(array) and np.ma.is_masked(array):
        return np.where(array.mask, np.nan, array.data)
    return np.asarray(array)


def as_array(value: Any, name: str) -> Array:
    """A numpy array or a tensor of real numbers."""
    if isinstance(value, Tensor):
        if not value.is_complex():
            return value.detach() if value.requires_grad else value
    else:
        with suppress(ValueError, TypeError, RuntimeError):
            if (array := unmasked(value)).dtype.kind in "biuf":
                return array
    raise OdessaError(f"{name} must be an array of real numbers, not {excerpt(value)}.")


def as_tensor(array: Array) -> Tensor:
    """torch cannot share a numpy array that is read-only or reversed, so that is copied."""
    if isinstance(array, Tensor):
        return array
    return torch.from_numpy(array.astype(np.float32 if array.dtype == np.float32 else np.float64))


def as_lengths(lengths: Numbers) -> Ints:
    given = as_array(lengths, "lengths")
    sizes = given.tolist()
    if given.ndim != 1 or not all(type(size) is int and size > 0 for size in sizes):
        raise OdessaError(f"lengths must be whole numbers of at least 1, not {excerpt(sizes)}.")
    return np.array(sizes, np.int64)


def lengths_within(shape: Sequence[int], lengths: Numbers | None) -> Ints:
    """The lengths of a padded batch. Without any, every clip fills it."""
    sizes = np.full(shape[0], shape[1]) if lengths is None else as_lengths(lengths)
    if len(sizes) != shape[0] or sizes.max() > shape[1]:
        raise OdessaError(
            f"a batch of shape {tuple(shape)} needs {shape[0]} lengths of at most "
            f"{shape[1]}, not {excerpt(sizes.tolist())}."
        )
    return sizes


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
