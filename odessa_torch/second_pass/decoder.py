"""Whisper's decoder over a tree of word pieces, so that texts share the work of their beginnings.

Scoring given texts, searching a grammar and reading freely all ask one question: how likely is each
piece after these ones?
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.language.codes import is_english
from odessa_torch.second_pass.spellings import spellings
from odessa_torch.second_pass.whisper import ADAPTED, HALF_ADAPTED, Whisper

Pieces = tuple[int, ...]

_PIECES_A_SECOND = 12.5  # the most that speech holds, in any script
_MOST_PIECES = 200  # With a hint as long, the decoder's 448 positions are nearly full.
_ECHO = 3  # pieces


class TextScore(NamedTuple):
    """One number for each word piece of a text, then for its full stop and for the end.

    A gap is how far a log probability lies below that of what Whisper would have chosen freely.
    """

    log_probabilities: np.ndarray
    gaps: np.ndarray

    @property
    def total(self) -> float:
        return float(self.log_probabilities[:-1].sum())


class Decoder:
    """For one clip of 16 kHz, heard with a `share` of the adapter."""

    def __init__(
        self, whisper: Whisper, clip: Samples, language: str, share: float = ADAPTED
    ) -> None:
        self.whisper, self._language = whisper, language
        self.encoded = whisper.hear(clip, share)
        self._states = self.encoded.states
        self.opening = tuple(whisper.tokens.opening(language))
        self.most_pieces = min(round(_PIECES_A_SECOND * len(clip) / LIVE_RATE) + 2, _MOST_PIECES)
        self._places: dict[Pieces, list[int]] = {(): []}  # of each of its pieces, in the cache
        self._outputs = self._states.new_zeros(0, self._states.shape[2])
        self._cache: Any = None
        self._transcript: tuple[str, TextScore] | None = None
        self._greedy: dict[Pieces, int] = {}  # scored pieces that Whisper would have chosen itself

    def after(self, beginnings: Sequence[Pieces]) -> Tensor:
        """The probabilities (beginnings, tokens) of what follows each."""
        every = dict.fromkeys(x[: size + 1] for x in beginnings for size in range(len(x)))
        if new := [pieces for pieces in every if pieces not in self._places]:
            self._feed(new)
        hidden = self._outputs[[self._places[pieces][-1] for pieces in beginnings]]
        return self.whisper.probabilities(hidden).cpu()

    def scores(self, texts: Iterable[tuple[str, str]]) -> dict[tuple[str, str], TextScore]:
        """For each text and the hint before it: its likeliest spelling's, teacher-forced."""
        tokens = self.whisper.tokens
        forms = [
            ((text, hint), tokens.opening(self._language, hint), tokens.sentence(spelling))
            for text, hint in texts
            for spelling in spellings(text, self._language)
        ]
        found = self._forced([(opening, pieces) for _, opening, pieces in forms])
        pairs = zip((key for key, *_ in forms), found, strict=True)
        return dict(sorted(pairs, key=lambda pair: pair[1].total))

    def read(self) -> tuple[str, TextScore]:
        """The free transcript: the likeliest piece again and again."""
        self._transcript = self._transcript or self._read()
        return self._transcript

    def _read(self) -> tuple[str, TextScore]:
        tokens, pieces = self.whisper.tokens, list[int]()
        for _ in range(self.most_pieces):
            if (piece := self._likeliest((*self.opening, *pieces))) == tokens.end_of_text:
                break
            pieces.append(piece)
            if start := _echo(tokens.pools[pieces].tolist(), tokens.full_stop):
                del pieces[start:]
                break
        is_closed = bool(pieces) and tokens.pools[pieces[-1]] == tokens.full_stop
        ending = [tokens.full_stop, tokens.end_of_text][int(is_closed) :]
        return tokens.text(pieces), self._forced([(self.opening, pieces + ending)])[0]

    def _likeliest(self, beginning: Pieces) -> int:
        """The next piece. Where a text that was scored has it, that costs nothing."""
        if (known := self._greedy.get(beginning)) is not None:
            return known
        tokens, shares = self.whisper.tokens, self.after([beginning])
        pool = int(tokens.pooled(shares).argmax())
        is_allowed = (tokens.pools == pool) | (tokens.pools == tokens.end_of_text)
        return int((shares[0] * is_allowed).argmax())

    def _forced(self, texts: Sequence[tuple[Sequence[int], Sequence[int]]]) -> list[TextScore]:
        """Each is some pieces that are given, and then some that are scored."""
        tokens, rows = self.whisper.tokens, dict[Pieces, int]()
        texts = [(given[-_MOST_PIECES:], pieces[:_MOST_PIECES]) for given, pieces in texts]
        places = [
            [rows.setdefault((*given, *pieces[:n]), len(rows)) for n in range(len(pieces))]
            for given, pieces in texts
        ]
        table = tokens.pooled(self.after([*rows]))
        (best, choices), beginnings, found = table.max(1), [*rows], []
        best = best.log()
        for (_, pieces), own in zip(texts, places, strict=True):
            is_chosen = (tokens.pools[list(pieces)] == choices[own]).tolist()
            self._greedy |= {
                beginnings[x]: y for x, y, z in zip(own, pieces, is_chosen, strict=True) if z
            }
            is_scored = (pools := tokens.pools[list(pieces)]) < table.shape[1]
            own_rows = torch.tensor(own)[is_scored]
            values = table[own_rows, pools[is_scored]].log()
            found.append(TextScore(values.numpy(), (values - best[own_rows]).numpy()))
        return found

    def _feed(self, new: list[Pieces]) -> None:
        """The whole tree is one sequence, in which a piece sees only those that lead to it."""
        device, known = self._states.device, len(self._outputs)
        mask = torch.full((len(new), known + len(new)), torch.finfo(self._states.dtype).min)
        for row, pieces in enumerate(new):
            self._places[pieces] = [*self._places[pieces[:-1]], known + row]
            mask[row, self._places[pieces]] = 0
        last, depths = torch.tensor([(x[-1], len(x) - 1) for x in new], device=device).T[:, None]
        hidden, self._cache = self.whisper.model.get_decoder()(
            *(last, mask[None, None].to(device), self._states, self._cache),
            position_ids=depths,
            use_cache=True,
        )[:2]
        self._outputs = torch.cat([self._outputs, hidden[0]])


def _echo(pools: list[int], full_stop: int) -> int | None:
    """Where Whisper starts over, as it may on a short window.

    People repeat words too. So all must come twice, or the first few come again after a full stop.
    """
    for start in range(2, len(pools) - 1):
        size = min(_ECHO, start) if pools[start - 1] == full_stop else start
        if pools[start:] == pools[:size]:
            return start
    return None


@torch.inference_mode()
def transcript(whisper: Whisper, clip: Samples, language: str) -> str:
    share = ADAPTED if is_english(language) else HALF_ADAPTED
    return Decoder(whisper, clip, language, share).read()[0]
