"""What the loops over time compute with: numpy views of CPU tensors, or the tensors themselves.

A step of such a loop is a handful of operations on a short vector, so the cost of each call counts
for more than its arithmetic, and a numpy call costs a third of a torch call. The two libraries
spell nearly everything alike, so one loop serves every device. This file has the exceptions.
"""

from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
import torch
from torch import Tensor

Array: TypeAlias = Any
"""A numpy array or a tensor."""


def view(tensor: Tensor, flat: bool = True) -> Array:
    """The same memory, as a vector unless told otherwise, in the library that is quicker."""
    shaped = tensor.view(-1) if flat else tensor
    return shaped.numpy() if tensor.is_cpu else shaped


def library(array: Array) -> ModuleType:
    return np if isinstance(array, np.ndarray) else torch


def take(array: Array, indices: Array) -> Array:
    """array[..., indices]. The indices must be in range, since checking them takes longer."""
    if type(array) is np.ndarray:
        return array.take(indices, -1, None, "wrap")
    return array[..., indices]


def rows_of(array: Array, indices: Array) -> Array:
    """array[indices]. The indices must be in range."""
    if type(array) is np.ndarray:
        return array.take(indices, 0, None, "wrap")
    return array.index_select(0, indices)


def largest(array: Array, axis: int, out: Array = None) -> Array:
    """The maximum along `axis`, which stays with a size of 1."""
    if type(array) is np.ndarray:
        return np.maximum.reduce(array, axis, None, out, keepdims=True)
    return torch.amax(array, axis, True, out=out)


def maximum_at_(into: Array, targets: Array, values: Array) -> None:
    """Raise each into[target] to the largest of its values."""
    if isinstance(into, np.ndarray):
        np.maximum.at(into, targets, values)
    else:
        into.scatter_reduce_(0, targets, values, "amax")


def add_at_(into: Array, targets: Array, values: Array) -> None:
    """Add to each into[target] all of its values."""
    if isinstance(into, np.ndarray):
        np.add.at(into, targets, values)
    else:
        into.scatter_add_(0, targets, values)
