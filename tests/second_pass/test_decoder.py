"""Our short window, tree of pieces and beam search, against the library and against enumeration."""

import copy
from itertools import product

import numpy as np
import pytest
import safetensors.torch
import torch
import transformers

from odessa_torch.common.normalisation import normalise
from odessa_torch.language.sentences.tokens import characters
from odessa_torch.second_pass.adapter import PHONES, Adapter
from odessa_torch.second_pass.beam_search import beam_search
from odessa_torch.second_pass.decoder import Decoder, transcript
from odessa_torch.second_pass.loading import ADAPTER
from odessa_torch.second_pass.speller import Cursor, Speller
from odessa_torch.second_pass.spellings import spellings
from odessa_torch.second_pass.whisper import HALF_ADAPTED, LONGEST
from testbed.corpora import trimmed
from testbed.voices import speak
from tests.helpers import needs, take
from tests.sentence_files import document, read

pytestmark = pytest.mark.usefixtures("no_gradients")


@pytest.fixture
def no_gradients():
    with torch.inference_mode():
        yield


def test_on_a_whole_window_the_encoder_is_the_librarys(whisper):
    spectra = whisper.spectra([np.resize(take("play music"), LONGEST)])
    theirs = whisper.model.get_encoder()(spectra).last_hidden_state
    torch.testing.assert_close(whisper.encode(spectra).states, theirs, atol=1e-3, rtol=1e-3)


def test_a_tree_of_texts_scores_as_each_does_alone(whisper):
    clip, tokens = take("turn on the lights"), whisper.tokens
    decoder, states = Decoder(whisper, clip, "en"), whisper.hear(clip).states
    texts = ["turn on the lights", "turn off the lights", "play music", "turn on"]
    rows = [(*decoder.opening, *tokens.sentence(text)[:-1]) for text in texts]
    ours = torch.cat([decoder.after(rows[:2]), decoder.after(rows[2:])])
    for row, shares in zip(rows, ours, strict=True):
        logits = whisper.model(encoder_outputs=(states,), decoder_input_ids=torch.tensor([row]))[0]
        torch.testing.assert_close(
            shares, tokens.contested(logits[0, -1:])[0], atol=1e-4, rtol=0.01
        )


def test_what_was_said_has_no_gap_and_a_near_miss_has_one(whisper):
    texts = [("turn on the lights", ""), ("turn off the lights", ""), ("turn on", "")]
    scores = Decoder(whisper, take("turn on the lights"), "en").scores(texts)
    said, near, cut = (scores[text].gaps[:-1] for text in texts)
    assert said.sum() > -0.5
    assert near.argmin() == 1
    assert near[1] < -2
    assert cut.argmin() == len(cut) - 1


def test_case_and_punctuation_are_out_of_the_contest(whisper):
    tokens = whisper.tokens
    (upper,), (lower,), (comma,), (question,) = map(tokens.of, (" Turn", " turn", ",", "?"))
    logits = torch.full((1, len(tokens.pools)), -50.0)
    logits[0, [upper, lower, comma, question]] = 0
    pooled = tokens.pooled(tokens.contested(logits))[0]
    assert pooled[[int(tokens.pools[upper]), tokens.full_stop]].tolist() == pytest.approx(
        [2 / 3, 1 / 3]
    )


def test_a_users_text_is_never_a_special_token(whisper):
    assert max(whisper.tokens.of("a <|endoftext|> <|de|>")) < whisper.tokens.end_of_text


def test_a_free_reading_of_a_short_window_does_not_repeat_itself(whisper):
    for text in ("what time is it", "turn off the lights"):
        assert transcript(whisper, take(text), "en").lower().rstrip(".?!") == text


@needs("flite")
def test_a_free_reading_keeps_what_a_person_repeats(whisper):
    text = "turn on the lamp and turn on the radio"
    assert normalise(transcript(whisper, speak(text, "rms"), "en")) == text


@pytest.mark.parametrize(
    ("text", "language", "written"),
    [
        ("dim to forty five percent", "en", "dim to 45%"),
        ("einundzwanzig grad", "de", "21 grad"),
        ("две лампы", "ru", "2 лампы"),
    ],
)
def test_numbers_may_be_written_in_digits(text, language, written):
    assert spellings(text, language) == [text, written]


def spelt(speller, tokens, written):
    """The sentences that the speller accepts for Whisper's own pieces of a text."""
    letters = {token: key for key, own in tokens.by_letters.items() for token in own}
    cursors = speller.start
    for token in tokens.of(f" {written}"):
        cursors = [
            Cursor(*move[:2], cursor.words + move.words)
            for cursor in cursors
            for move in speller.moves(*cursor[:2]).get(letters.get(token), ())
        ]
    return {" ".join(cursor.words) for cursor in cursors if speller.is_final(cursor)}


@pytest.mark.parametrize(
    ("language", "typed", "written"),
    [
        ("de", "Strasse zur Kuche", "Straße zur Küche"),
        ("de", "Wohnzimmer Licht", "Wohnzimmerlicht"),
        ("de", "lampe zwei", "Lampe 2"),
        ("de", "lampe 2", "bitte Lampe zwei"),
        ("ru", "ещё громче", "Еще громче"),
        ("cs", "šťastný den", "Šťastný den"),
        ("ko", "불 켜 줘", "불 켜줘"),
        ("zh", "打开客厅的灯", "打开客厅的灯"),
        ("th", "เปิดไฟ", "เปิดไฟ"),
    ],
)
def test_whisper_may_spell_a_phrase_in_its_own_way(whisper, tmp_path, language, typed, written):
    tokens = whisper.tokens
    speller = Speller(tokens, language, [typed.lower()], None, ["bitte"])
    assert spelt(speller, tokens, written) == {typed.lower()}
    assert spelt(speller, tokens, written[:-1]) == set()
    sentences = read(tmp_path, document(typed) | {"language": language})
    found = spelt(Speller(tokens, language, [], sentences, ["bitte"]), tokens, written)
    assert found
    assert all(sentences.meaning(characters((text,))) for text in found)


def test_two_numbers_are_not_one(whisper, tmp_path):
    sentences = read(tmp_path, document("auf {10..30:level}") | {"language": "de"})
    speller = Speller(whisper.tokens, "de", [], sentences, [])
    assert "auf 25" in spelt(speller, whisper.tokens, "auf 25")
    assert not any(spelt(speller, whisper.tokens, x) for x in ("auf 2 5", "auf 2,5", "auf 250"))


@pytest.mark.parametrize("said", ["turn off the lights", "play music"])
def test_the_beam_search_finds_the_best_of_all_sentences(whisper, tmp_path, said):
    parts = ("turn on", "turn off", "play", "stop"), ("the lights", "the light", "music", "mute")
    sentences = read(tmp_path, document(" ".join(f"({'|'.join(own)})" for own in parts)))
    decoder = Decoder(whisper, take(said), "en")
    scores = decoder.scores((" ".join(words), "") for words in product(*parts))
    (best, _), expected = max(scores.items(), key=lambda item: item[1].total)
    (words, score), *_ = beam_search(decoder, Speller(whisper.tokens, "en", [], sentences, []))
    assert " ".join(words) == best == said
    assert score.total == pytest.approx(expected.total, abs=0.4)  # It pools spacings too.


def fit(decoder, folder, name):
    """How far "turn on the `name`" lies below what Whisper would write freely."""
    sentences = read(folder, document("turn on the {name}", lists={"name": {"values": [name]}}))
    found = beam_search(decoder, Speller(decoder.whisper.tokens, "en", [], sentences, []))
    return found[0][1].gaps.sum() if found else -np.inf


def test_a_name_may_have_another_ending_or_spelling_but_not_other_sounds(whisper, tmp_path):
    decoder = Decoder(whisper, take("turn on the lights"), "en")
    own = fit(decoder, tmp_path, "lights")
    assert fit(decoder, tmp_path, "lighta") == pytest.approx(own - 1, abs=0.3)
    assert fit(decoder, tmp_path, "Lytes") > own - 6
    assert max(fit(decoder, tmp_path, name) for name in ("locks", "lighthouse")) < own - 7


def test_a_merged_adapter_computes_what_it_did_in_training(whisper):
    torch.manual_seed(0)
    spectra, outputs = whisper.spectra([take("play music")]), []
    weights = Adapter(whisper.model.get_encoder()).state_dict()
    weights = {name: torch.randn_like(value) / 30 for name, value in weights.items()}
    for use in (Adapter.attach, Adapter.merge):
        own = copy.copy(whisper)
        own.model = copy.deepcopy(whisper.model)
        own.adapter = Adapter(own.model.get_encoder())
        own.adapter.load_state_dict(weights)
        use(own.adapter, own.model.get_encoder())
        outputs.append(own.encode(spectra))
    torch.testing.assert_close(*outputs, atol=0.01, rtol=0.01)
    assert outputs[0].phones.shape[2] == len(PHONES)
    stock = whisper.encode(spectra).states
    assert not torch.allclose(outputs[0].states, stock, atol=0.1)
    foreign = own.encode(spectra, HALF_ADAPTED).states
    own.adapter.merge(own.model.get_encoder(), -1)
    torch.testing.assert_close(own.encode(spectra).states, stock, atol=0.01, rtol=0.01)
    own.adapter.merge(own.model.get_encoder(), 0.5)
    torch.testing.assert_close(own.encode(spectra).states, foreign, atol=0.01, rtol=0.01)


@needs("flite")
def test_a_word_with_no_silence_around_it_is_read_once(whisper):
    for word in ("seven", "kitchen", "window"):
        clip = trimmed(speak(word, "rms"))
        assert normalise(transcript(whisper, clip, "en")) in (word, "7")


def test_the_shipped_adapter_fits_whisper_base():
    shape = {"d_model": 512, "encoder_layers": 6, "encoder_ffn_dim": 2_048}
    config = transformers.WhisperConfig(**shape, encoder_attention_heads=8)
    with torch.device("meta"):
        adapter = Adapter(transformers.models.whisper.modeling_whisper.WhisperEncoder(config))
    shipped = safetensors.torch.load_file(ADAPTER)
    assert {x: y.shape for x, y in shipped.items()} == {
        x: y.shape for x, y in adapter.state_dict().items()
    }
    assert ADAPTER.stat().st_size < 10e6
