"""The recipes on real recordings. The floors sit a little under the figures in docs/results.md."""

from itertools import cycle

import numpy as np
import pytest

from benchmarks.common import corpus, train
from odessa_torch.assistant.dialogue import Dialogue
from odessa_torch.audio.endpoints import speech_span
from odessa_torch.audio.files import read_clip
from odessa_torch.evaluation.evaluate import evaluate
from odessa_torch.recognition.scorer import PhraseScorer
from tests.helpers import RATE

pytestmark = pytest.mark.usefixtures("corpora")


@pytest.fixture(scope="module")
def speaker_b(corpora):
    return train("odessa", corpus("phrases/speaker-b-train"))


def accuracy(model, name):
    return evaluate(model, corpus(name), closed=True).summary()["accuracy"]


def test_a_speakers_phrases(speaker_b):
    assert accuracy(speaker_b, "phrases/speaker-b-test") >= 0.95
    assert accuracy(speaker_b, "phrases/speaker-b-again") >= 0.97


def test_the_textbook_recipe():
    model = train("textbook", corpus("phrases/speaker-a-train"))
    assert accuracy(model, "phrases/speaker-a-test") >= 0.93


def test_a_spliced_session(speaker_b):
    takes = corpus("phrases/speaker-b-test")
    wakes = [item for item in takes if item.text == "odessa"]
    commands = [item for item in takes if item.text != "odessa"]
    pairs = list(zip(cycle(wakes), commands))
    order = [commands[1], *(item for pair in pairs for item in pair), commands[2]]
    dialogue = Dialogue(PhraseScorer(speaker_b))
    events = dialogue.feed(np.concatenate([read_clip(item.path, RATE) for item in order]))
    heard = [event.text for event in events if event.event == "command"]
    remaining = iter(command.text for _, command in pairs)
    assert all(text in remaining for text in heard)
    assert len(heard) >= 0.92 * len(pairs)


def test_talk_does_not_wake_it_but_the_wake_word_within_talk_does(speaker_b):
    talk = np.concatenate([read_clip(u.path, RATE) for u in corpus("librispeech/train")[::60]])
    word = read_clip(corpus("phrases/speaker-b-test")[0].path, RATE)
    start, end = (round(time * RATE) for time in speech_span(word, RATE))
    word = word[start:end] * talk.std() / word[start:end].std()
    events = Dialogue(PhraseScorer(speaker_b)).feed(np.insert(talk, 100 * RATE, word))
    assert [round(event.start) for event in events if event.event == "wake"] == [100]
