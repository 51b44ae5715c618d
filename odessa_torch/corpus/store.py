"""Padded batches of features, kept for the many passes that training makes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import torch
from torch import Tensor


@dataclass(frozen=True)
class Batch:
    """Only `features` is on the device. The rest has one entry a clip."""

    features: Tensor  # (batch, frames, dimensions), zero in the padding
    lengths: Tensor
    takes: Tensor  # which utterance of the corpus
    copies: Tensor  # 0 for the recording itself, else the number of its augmented copy
    spans: Tensor  # (batch, 2): the first frame of speech and the one after its last

    def select(self, rows: Tensor) -> "Batch":
        """The clips that the mask `rows` picks."""
        features = self.features[rows.to(self.features.device), : int(self.lengths[rows].max())]
        return Batch(
            features, *(part[rows] for part in (self.lengths, self.takes, self.copies, self.spans))
        )

    def valid(self) -> Tensor:
        """(batch, frames): False in the padding."""
        steps = torch.arange(self.features.shape[1])
        return (steps < self.lengths[:, None]).to(self.features.device)

    def spoken(self, slack: int = 0) -> Tensor:
        """(batch, frames): True within the span, widened by `slack` frames."""
        steps = torch.arange(self.features.shape[1])
        inside = (steps >= self.spans[:, :1] - slack) & (steps < self.spans[:, 1:] + slack)
        return inside.to(self.features.device)


class FeatureStore:
    def __init__(self, device: torch.device) -> None:
        self.device = device
        self._batches: list[Batch] = []

    def add(self, batch: Batch) -> None:
        self._batches.append(replace(batch, features=batch.features.to(self.device)))

    def shuffled(self, order: Iterable[int]) -> Iterator[Batch]:
        return (self._batches[index] for index in order)

    def __len__(self) -> int:
        return len(self._batches)

    def __iter__(self) -> Iterator[Batch]:
        return iter(self._batches)
