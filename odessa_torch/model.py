"""A model: everything that is needed to recognise speech, and nothing else."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Literal, Self

import torch
from torch import Tensor

from odessa_torch.audio.types import Seconds
from odessa_torch.common.errors import OdessaError
from odessa_torch.common.normalisation import normalise
from odessa_torch.common.settings import within
from odessa_torch.features import FRAME_RATE, FeatureSettings
from odessa_torch.hmm.emissions.base import Emissions
from odessa_torch.hmm.emissions.gaussians import Gaussians
from odessa_torch.hmm.emissions.network import Network
from odessa_torch.hmm.graphs.graph import Graph, Ints
from odessa_torch.hmm.graphs.units import Units
from odessa_torch.language.codes import ENGLISH, is_english
from odessa_torch.language.compiler import compile_graph
from odessa_torch.language.english import english, guess
from odessa_torch.language.grammar import Grammar, sentence, word_loop
from odessa_torch.language.lexicon import Lexicon, Pronunciation, letters, mark_onsets, read_lexicon
from odessa_torch.language.ngram import NGrams
from odessa_torch.language.sentences import Sentences

POLITE = ("please",)
AUTO, NONE = "auto", "none"
"""What may stand in place of a second pass's name."""
EMBEDDING = 256
"""The size of a state's embedding."""

# A network that half hears a sound in noise gives it many times its small prior, frame after frame.
# So its states also pay for any doubt that there is speech at all, this many times over.
_SPEECH_WEIGHT = 4.0


@dataclass(frozen=True)
class DecodingSettings:
    """The `[decoding]` table."""

    scoring: Literal["viterbi", "forward"] = "viterbi"
    filler_cost: Annotated[float, within(0, 1e6)] = 3.0
    beam: Annotated[float, within(0.01)] = 250.0
    acoustic_scale: Annotated[float, within(1e-4, 1e4)] = 1.0
    language_scale: Annotated[float, within(0, 1e4)] = 12.0
    insertion_penalty: Annotated[float, within(-1e4, 1e4)] = 50.0
    margin: Annotated[float, within(0, 1e6)] = 15.0
    worst_frame: Annotated[float, within(1, 1e6)] = 7.0


@dataclass(frozen=True)
class DecisionSettings:
    """The `[decision]` table."""

    act_at: Annotated[float, within(0.01, 0.99)] = 0.8
    home_act_at: Annotated[float, within(0.01, 0.99)] = 0.9
    unchecked_act_at: Annotated[float, within(0.01, 0.99)] = 0.85
    questions: bool = True


@dataclass(frozen=True)
class Iteration:
    """One point of the training curve. The last of a stage says why the stage stopped."""

    stage: str
    log_likelihood: float  # a frame
    stopped: str = ""


@dataclass(frozen=True)
class Model:
    features: FeatureSettings
    units: Units
    emissions: Emissions
    lexicon: Mapping[str, Sequence[Pronunciation]]  # for phones, the commonest words first
    phrases: tuple[str, ...]
    wake: str = ""
    background: Gaussians | None = None
    decoding: DecodingSettings = field(default_factory=DecodingSettings)
    decision: DecisionSettings = field(default_factory=DecisionSettings)
    tying: Ints | None = None  # (rows, left unit, right unit): the density of a state in context
    language_model: NGrams | None = None
    history: tuple[Iteration, ...] = ()
    sentences: Sentences | None = None
    other_wakes: tuple[str, ...] = ()
    polite: tuple[str, ...] = POLITE
    threshold_offsets: Mapping[str, float] = field(default_factory=dict)  # in log odds, by phrase
    held_out_scores: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # of its takes
    phones: "Model | None" = None  # A taught model's phone model, whose own phrases are typed
    tandem: Gaussians | None = None  # for each state, over the phone model's bottleneck features
    embeddings: Tensor | None = None  # the mean Whisper embedding of each state
    english: tuple[str, ...] = ()  # taught phrases whose takes sound like their English label
    label_languages: Mapping[str, str] = field(default_factory=dict)  # of other taught phrases
    second_pass: str = AUTO
    language: str = ENGLISH
    foreign_phrases: tuple[str, ...] = ()  # typed ones that only the second pass can find

    @property
    def all_phrases(self) -> tuple[str, ...]:
        """Taught and typed."""
        typed = self.phones.all_phrases if self.phones else self.foreign_phrases
        return tuple(dict.fromkeys(self.phrases + typed))

    @property
    def all_sentences(self) -> Sentences | None:
        return self.sentences or (self.phones.sentences if self.phones else None)

    @property
    def all_polite(self) -> tuple[str, ...]:
        skipped = self.all_sentences.skip_words if self.all_sentences else ()
        return tuple(dict.fromkeys([*self.polite, *skipped]))

    @property
    def is_foreign(self) -> bool:
        """Whether what is typed is in a language that the HMMs cannot search."""
        typed = self.phones or self
        is_silent = typed.sentences and not typed.sentences.words
        return bool(typed.foreign_phrases or (is_silent and not is_english(self.language)))

    @property
    def wakes(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.wake, *self.other_wakes)))

    def with_polite(self, texts: Iterable[str]) -> Self:
        more = filter(None, map(normalise, texts))
        return replace(self, polite=tuple(dict.fromkeys([*self.polite, *more])))

    def waking_on(self, wakes: Sequence[str]) -> Self:
        return replace(self, wake=next(iter(wakes), ""), other_wakes=tuple(wakes[1:]))

    @property
    def device(self) -> torch.device:
        return self.units.transitions.device

    @property
    def filler(self) -> int:
        """The column of `scores` that stands for any sound which is not a phrase."""
        return self.emissions.size

    @property
    def pause(self) -> int | None:
        """The density between connected words: the filler, if there is a background for it."""
        return self.filler if self.background else None

    @property
    def has_subwords(self) -> bool:
        """Whether its units are phones or letters, from which new words can be made."""
        is_spelt = any(len(ways[0]) > 1 for ways in self.lexicon.values())
        return is_spelt or isinstance(self.emissions, Network)

    def to(self, device: torch.device | str) -> Self:
        parts = ("units", "emissions", "background", "phones", "tandem")
        moved = {name: part.to(device) for name in parts if (part := getattr(self, name))}
        return replace(self, **moved)

    def with_words(
        self, words: Iterable[str], lexicon: Path | None = None, guessed: Lexicon | None = None
    ) -> Self:
        """The model with those of `words` added that its units can spell.

        The file `lexicon` comes first, then the model's own entries, then CMUdict or the letters.
        An English word that is in none of them gets a guess, which is added to `guessed`.
        """
        wanted, units = set(words), set(self.units.names)
        given = mark_onsets(read_lexicon(lexicon, wanted, units), units) if lexicon else {}
        for word, ways in given.items():
            if strangers := {unit for way in ways for unit in way} - units:
                raise OdessaError(
                    f"{lexicon}: {word!r} has the unit {min(strangers)!r}, which the model lacks. "
                    f"It has: {' '.join(self.units.names[1:])}"
                )
        rest = wanted - self.lexicon.keys() - given.keys() if self.has_subwords else set()
        has_english = not units.isdisjoint(("AH", "EH", "IY"))
        found = (english if has_english else letters)(sorted(rest))
        guesses = guess(sorted(rest - found.keys())) if has_english else {}
        marked = mark_onsets(found | guesses, units)
        fitting = {word: [w for w in ways if units.issuperset(w)] for word, ways in marked.items()}
        usable = {word: ways for word, ways in fitting.items() if ways}
        if guessed is not None:
            guessed |= {word: ways for word, ways in guesses.items() if word in usable}
        return replace(self, lexicon={**self.lexicon, **usable, **given})

    def words(self, text: str) -> list[str]:
        """The lexicon's entries for `text`: itself where it is modelled whole, else its words."""
        return [text] if text in self.lexicon else text.split()

    def unknown_words(self, text: str) -> list[str]:
        return [word for word in self.words(text) if word not in self.lexicon]

    def spelling(self, text: str) -> list[str]:
        """The units of `text` in order, by its words' first pronunciations."""
        return [unit for word in self.words(text) for unit in self.lexicon[word][0]]

    def rows(self, text: str) -> list[int]:
        return [row for unit in self.spelling(text) for row in self.units.rows[unit]]

    def duration(self, text: str) -> Seconds:
        """How long `text` is expected to take."""
        return float(self.units.durations[self.rows(text)].sum()) / FRAME_RATE

    def grammar(self) -> Grammar:
        """What connected speech may consist of."""
        settings = self.decoding
        if self.language_model is None:
            return word_loop(list(self.lexicon), -settings.insertion_penalty)
        return self.language_model.grammar(
            self.lexicon, settings.language_scale, settings.insertion_penalty
        )

    def graph(self, grammar: Grammar, filler: int | None = None) -> Graph:
        return compile_graph(grammar, self.lexicon, self.units, self.tying, filler)

    def graph_of(self, text: str, filler: int | None = None) -> Graph:
        return self.graph(sentence(self.words(text)), filler)

    def scores(self, features: Tensor, lengths: Tensor) -> Tensor:
        return self.ratios(self.emissions.scores(features, lengths), features)

    def speech(self, scores: Tensor) -> Tensor:
        """The probability of speech in each frame, from a network's scores."""
        assert isinstance(self.emissions, Network)
        silent = slice(self.units.silence_size)
        return 1 - (scores[..., silent] + self.emissions.log_priors[silent]).exp().sum(-1)

    def ratios(self, scores: Tensor, features: Tensor) -> Tensor:
        """The emissions' scores as log ratios to the background: (batch, frames, densities + 1).

        The last column is the filler. It takes silence freely and other sound at a price, so of two
        phrases the one that explains more of the speech wins. No frame counts against a state by
        more than `worst_frame`, so a clatter cannot outweigh a word.
        """
        silence = scores[..., : self.units.silence_size].amax(2, keepdim=True)
        if self.background:
            background = self.background.scores(features, torch.tensor([features.shape[1]]))
        else:
            background = self.emissions.background(scores)
        filler = torch.maximum(silence, background - self.decoding.filler_cost)
        ratios = torch.cat([scores, filler], dim=2).sub_(torch.maximum(silence, background))
        if isinstance(self.emissions, Network):
            doubt = self.speech(scores).clamp_(min=1e-6).log_()[..., None]
            ratios[..., self.units.silence_size : -1] += _SPEECH_WEIGHT * doubt
        return ratios.clamp_(min=-self.decoding.worst_frame)
