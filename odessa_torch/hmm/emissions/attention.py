"""Causal self-attention over the last two seconds, which lets the network adapt to voice and room.

A convolution sees only what lies at fixed distances. Attention finds the same vowel, or the last
pause, wherever it was, so that a step can be compared with it.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import layer_norm, linear, pad

HEADS, HEAD = 3, 32
"""The number of heads, and the width of each."""
SPAN = 64
"""The number of steps that a step attends to: itself and those before it."""

_CHUNK = 3 * SPAN  # steps computed together. The work grows with the square of this.


class Attention(NamedTuple):
    """Adds softmax(q k / sqrt(HEAD) + position bias) v to each step."""

    qkv_projection: Tensor  # (3 * HEADS * HEAD, width): makes q, k and v
    output_projection: Tensor  # (width, HEADS * HEAD)
    position_bias: Tensor  # (HEADS, SPAN): the log weight of each place, ending with the step's own

    def __call__(self, hidden: Tensor, past: Tensor | None = None) -> tuple[Tensor, Tensor | None]:
        """Attend over `hidden` (batch, steps, width). A step is a few frames of features.

        It returns the new `hidden`, and the keys and values to pass as `past` with the next piece.
        """
        parts = []
        for part in hidden.split(_CHUNK, dim=1):
            qkv = linear(layer_norm(part, part.shape[2:]), self.qkv_projection)
            qkv = qkv.unflatten(2, (3, HEADS, HEAD)).permute(2, 0, 3, 1, 4)
            known = qkv[1:] if past is None else torch.cat([past, qkv[1:]], dim=3)
            (keys, values), past = known, known[..., 1 - SPAN :, :]
            logits = (qkv[0] * HEAD**-0.5) @ keys.mT
            weights = (logits + self._biases(*logits.shape[2:]).to(logits.dtype)).softmax(3)
            parts.append(
                part + linear((weights @ values).transpose(1, 2).flatten(2), self.output_projection)
            )
        return torch.cat(parts, dim=1), past

    def _biases(self, queries: int, keys: int) -> Tensor:
        """The position bias and causal mask (HEADS, queries, keys).

        The last query and the last key are the same step.
        """
        line = pad(self.position_bias, (keys - SPAN, queries - 1), value=-torch.inf)
        return line.unfold(1, keys, 1).flip(1)
