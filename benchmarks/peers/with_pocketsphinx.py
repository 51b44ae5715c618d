"""PocketSphinx with its own US English model: a keyphrase to wake, then a grammar."""

import tempfile
from collections.abc import Callable, Iterable, Sequence
from math import log
from pathlib import Path

import numpy as np
from pocketsphinx import Decoder

from benchmarks.sessions import CHUNK, Heard, Listener
from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.language.english import guess
from odessa_torch.language.grammar import Grammar

_KEYPHRASE_THRESHOLD = 1e-5  # `benchmarks.wake_words` finds the one that is as safe as ours.
_LOOSEST = 1e-40
# Its second pass may stop in the middle of a sentence, and its usual beams lose some in noise.
_GRAMMAR_SEARCH = {"bestpath": False, "beam": 1e-80, "pbeam": 1e-80, "wbeam": 1e-60}


def decoder_for(phrases: Sequence[str]) -> Decoder:
    decoder = Decoder(lm=None, loglevel="FATAL", kws_threshold=_KEYPHRASE_THRESHOLD)
    decoder.add_jsgf_string(
        "commands", f"#JSGF V1.0; grammar g; public <c> = {' | '.join(phrases)};"
    )
    return decoder


def decoder_for_grammar(grammar: Grammar) -> Decoder:
    """The very automaton that Odessa searches."""
    decoder = Decoder(lm=None, loglevel="FATAL", **_GRAMMAR_SEARCH)
    _add_words(decoder, grammar.words)
    end = max(arc.target for arc in grammar.arcs) + 1
    arcs: list[tuple[object, ...]] = [(node, end, 1.0) for node in grammar.finals]
    arcs += [(arc.source, arc.target, 1.0, grammar.words[arc.label]) for arc in grammar.arcs]
    decoder.add_fsg("commands", decoder.create_fsg("commands", 0, end, arcs))
    return decoder


def _add_words(decoder: Decoder, words: Iterable[str]) -> None:
    """Those that its dictionary lacks get Odessa's guess."""
    for word, ways in guess([word for word in words if decoder.lookup_word(word) is None]).items():
        decoder.add_word(word, " ".join(ways[0]))


def decode(decoder: Decoder, audio: Samples) -> str | None:
    """One utterance against the grammar."""
    decoder.activate_search("commands")
    decoder.start_utt()
    decoder.process_raw(_pcm(audio), full_utt=True)
    decoder.end_utt()
    hypothesis = decoder.hyp()
    return (hypothesis and hypothesis.hypstr) or None


def pocketsphinx_listener(wake: str, commands: Sequence[str]) -> Listener:
    """After a wake, the next five seconds go to the grammar, so its commands have no delay."""
    decoder = decoder_for(commands or [wake])
    decoder.add_keyphrase("wake", wake)

    def listen(audio: Samples) -> list[Heard]:
        heard = []
        decoder.activate_search("wake")
        decoder.start_utt()
        for end in range(CHUNK, len(audio) + CHUNK, CHUNK):
            decoder.process_raw(_pcm(audio[end - CHUNK : end]))
            if decoder.hyp() is not None:
                decoder.end_utt()
                heard.append(Heard("wake", wake, end / LIVE_RATE))
                rest = audio[end : end + 5 * LIVE_RATE]
                if commands and len(rest) and (text := decode(decoder, rest)) in commands:
                    heard.append(Heard("command", text, float("nan")))
                decoder.activate_search("wake")
                decoder.start_utt()
        decoder.end_utt()
        return heard

    return listen


def detector(words: Sequence[str]) -> Callable[[Iterable[Samples]], list[tuple[str, float]]]:
    """A wake's score is log10 of the strictest `kws_threshold` that would let it through."""
    decoder = Decoder(lm=None, loglevel="FATAL")
    _add_words(decoder, " ".join(words).split())
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "words").write_text("".join(f"{word} /{_LOOSEST}/\n" for word in words))
        decoder.add_kws("wake", str(Path(folder, "words")))
    decoder.activate_search("wake")

    def detect(chunks: Iterable[Samples]) -> list[tuple[str, float]]:
        found = []
        for chunk in chunks:
            for piece in np.array_split(chunk, 1 + len(chunk) // (60 * LIVE_RATE)):
                decoder.start_utt()
                decoder.process_raw(_pcm(piece))
                decoder.end_utt()
                found += [(hit.word.strip(), _strictness(hit.prob)) for hit in decoder.seg() or ()]
        return found

    return detect


def _strictness(probability: float) -> float:
    """It reports scores less 1,500 steps of 1.0001, and scales its thresholds by 1,024."""
    return (log(probability) + 1_500 * log(1.0001)) * 1_024 / log(10)


def _pcm(audio: Samples) -> bytes:
    return (np.clip(audio, -1, 1) * 32767).astype("<i2").tobytes()
