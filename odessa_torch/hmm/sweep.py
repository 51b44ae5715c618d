"""The one loop over time, from which forward, backward and Viterbi are all made."""

from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from odessa_torch.hmm.logmath import LOG_ZERO, Semiring
from odessa_torch.hmm.trellis import Trellis

# Scores fall by tens a frame. Taking out each clip's best this often keeps them small enough for
# float32 to resolve their differences, however long the clip.
_RESCALE_EVERY = 32


class Lattice(NamedTuple):
    """A recursion's table. The true log value is `values[t, b, j] + offsets[t, b]`."""

    values: Tensor  # (frames, batch, states)
    offsets: Tensor  # (frames, batch)

    def mirrored(self) -> "Lattice":
        values = self.values.flatten(1).flip(0, 1).view_as(self.values)
        return Lattice(values, self.offsets.flip(0, 1))

    def halves(self) -> list["Lattice"]:
        return list(map(Lattice, self.values.chunk(2, dim=1), self.offsets.chunk(2, dim=1)))


@dataclass(frozen=True)
class Sweep:
    """A batch, ready to run forwards in time. Cells are as in a Trellis."""

    scores: Tensor  # (frames, cells), log zero outside each clip
    first_frames: Tensor  # (batch,), on the CPU
    initial: Tensor  # (cells,)
    bands: Tensor  # (bands, cells)
    jump_sources: Tensor
    jump_targets: Tensor
    jump_weights: Tensor

    @staticmethod
    def of(scores: Tensor, trellis: Trellis, lengths: Tensor) -> "Sweep":
        by_time = scores.transpose(0, 1).clone(memory_format=torch.contiguous_format)
        shortest = int(lengths.min())
        steps = torch.arange(shortest, len(by_time), device=scores.device)[:, None]
        by_time[shortest:].masked_fill_((steps >= lengths.to(scores.device))[..., None], LOG_ZERO)
        jumps = trellis.jump_sources, trellis.jump_targets, trellis.jump_weights
        return Sweep(
            by_time.flatten(1), 0 * lengths, trellis.initial.flatten(), trellis.bands, *jumps
        )

    def mirrored(self, final: Tensor, lengths: Tensor) -> "Sweep":
        """Time, cells and arcs all reversed. Running that forwards is the backward recursion."""
        last = len(self.initial) - 1
        return Sweep(
            self.scores.flip(0, 1),
            (len(self.scores) - lengths).flip(0),
            final.flatten().flip(0),
            torch.stack([band.flip(0).roll(step) for step, band in enumerate(self.bands)]),
            last - self.jump_targets,
            last - self.jump_sources,
            self.jump_weights,
        )

    def beside(self, other: "Sweep") -> "Sweep":
        """Both as one batch, which takes half the steps of running them in turn."""
        cells = len(self.initial)
        return Sweep(
            torch.cat([self.scores, other.scores], dim=1),
            torch.cat([self.first_frames, other.first_frames]),
            torch.cat([self.initial, other.initial]),
            torch.cat([self.bands, other.bands], dim=1),
            torch.cat([self.jump_sources, other.jump_sources + cells]),
            torch.cat([self.jump_targets, other.jump_targets + cells]),
            torch.cat([self.jump_weights, other.jump_weights]),
        )

    def run(self, semiring: Semiring) -> Lattice:
        """value_t(j) = log b_t(j) + combine_i(value_{t-1}(i) + log a_ij), written over `scores`."""
        (frames, cells), batch = self.scores.shape, len(self.first_frames)
        rows, by_clip = self.scores.unbind(0), self.scores.view(frames, batch, -1)
        stay, *moves = self.bands
        # `moved` has log zero in the first cells, which nothing lies far enough before.
        moved = torch.full_like(self.bands[1:], LOG_ZERO)
        bands = [
            (self.scores[:, : max(cells - step, 0)].unbind(0), move[step:], whole[step:], whole)
            for step, (move, whole) in enumerate(zip(moves, moved, strict=True), 1)
        ]
        starts = self._starts()
        add, combine, has_jumps = torch.add, semiring.add_, len(self.jump_weights) > 0
        arriving, peaks = torch.full_like(stay, LOG_ZERO), stay.new_zeros(frames, batch)

        for t, row in enumerate(rows):
            if t:
                add(rows[t - 1], stay, out=arriving)
                for before, weights, out, whole in bands:
                    add(before[t - 1], weights, out=out)
                    combine(arriving, whole)
                if has_jumps:
                    jumped = rows[t - 1].index_select(0, self.jump_sources).add_(self.jump_weights)
                    arriving = semiring.scatter(arriving, self.jump_targets, jumped)
            if t in starts:
                arriving.view(batch, -1).index_copy_(0, *starts[t])
            row.add_(arriving)
            if t % _RESCALE_EVERY == _RESCALE_EVERY - 1:
                peaks[t] = by_clip[t].amax(1).nan_to_num_(neginf=0.0)
                by_clip[t].sub_(peaks[t, :, None])
        return Lattice(by_clip, peaks.cumsum(0))

    def _starts(self) -> dict[int, tuple[Tensor, Tensor]]:
        """For each frame at which clips begin, those clips and their initial weights."""
        frames, order = self.first_frames.sort(stable=True)
        frames, counts = (part.tolist() for part in frames.unique_consecutive(return_counts=True))
        order = order.to(self.initial.device)
        initial = self.initial.view(len(order), -1).index_select(0, order)
        return dict(
            zip(frames, zip(order.split(counts), initial.split(counts), strict=True), strict=True)
        )
