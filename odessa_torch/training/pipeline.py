"""From a recipe to a trained model. This is the one place that knows the whole recipe."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import torch
from torch import Tensor

from odessa_torch.audio.augment import Augmenter
from odessa_torch.audio.types import LIVE_RATE
from odessa_torch.checkpoint import load_model, save_model
from odessa_torch.common import locations, ranks
from odessa_torch.common.errors import OdessaError
from odessa_torch.common.files import check_writable
from odessa_torch.common.normalisation import find_phrase
from odessa_torch.common.progress import log
from odessa_torch.config import Recipe
from odessa_torch.corpus.folders import IGNORE_FOLDER
from odessa_torch.corpus.utterance import Utterance
from odessa_torch.features import FrontEnd
from odessa_torch.hmm.emissions.network import Network
from odessa_torch.language.lexicon import Lexicon, missing_words
from odessa_torch.language.ngram import NGrams
from odessa_torch.language.sentences import Sentences, read_sentences
from odessa_torch.model import POLITE, Model
from odessa_torch.second_pass.choice import (
    check_name,
    check_needs,
    open_second_pass,
    second_pass_name,
)
from odessa_torch.starters import is_starter
from odessa_torch.training import labels
from odessa_torch.training.calibration import corrections
from odessa_torch.training.calibration.advice import advice
from odessa_torch.training.calibration.embeddings import state_embeddings
from odessa_torch.training.calibration.folds import Folds
from odessa_torch.training.calibration.label_languages import label_languages
from odessa_torch.training.calibration.trials import (
    held_out_scores,
    held_out_trials,
    in_english,
)
from odessa_torch.training.examples import Examples, TakeReader, fit_band, load_examples
from odessa_torch.training.gaussians import start
from odessa_torch.training.gaussians.background import train_background
from odessa_torch.training.gaussians.stages import Trainer
from odessa_torch.training.gaussians.templates import features_for, train_templates
from odessa_torch.training.networks.run import NetworkRun
from odessa_torch.training.resume import Progress, discard_progress
from odessa_torch.training.sounds import read_sounds
from odessa_torch.training.typed import needs_second_pass, with_phrases
from odessa_torch.training.vocabulary import build_vocabulary
from odessa_torch.training.wake_words import warn_if_no_wake, with_default_wakes, with_wakes_among


def train_and_save(
    recipe: Recipe, device: str, on_progress: Callable[[Model], None] = lambda model: None
) -> Path:
    """Train, apply the user's corrections, and write `recipe.out`. An interrupted run resumes."""
    assert recipe.out is not None
    check_writable(recipe.out)
    with ranks.joined(device) as place:
        kept = Progress.of(recipe, recipe.out)

        def keep(model: Model) -> None:
            kept.save(model)
            on_progress(model)

        model = train_model(recipe, place, keep, kept.restored(), kept.workspace)
        if ranks.is_first():
            # Enrolment names the user's sounds to ignore itself, and has learned from them.
            is_enrolment = locations.own_takes() / IGNORE_FOLDER in recipe.ignored
            sounds = corrections.unlabelled_sounds() if model.wakes and not is_enrolment else []
            save_model(corrections.with_offsets(model, corrections.stored(), sounds), recipe.out)
            discard_progress(recipe.out)
    return recipe.out


def train_model(
    recipe: Recipe,
    device: torch.device,
    on_progress: Callable[[Model], None] = lambda model: None,
    earlier: Model | None = None,
    workspace: Path | None = None,
) -> Model:
    """Train on the recipe's recordings, or spell its phrases with a phone model if it has none.

    `on_progress` gets the model after each iteration. Pass such a model as `earlier` to resume from
    it. A network keeps the rest of its state in the folder `workspace`, or in a temporary one.
    """
    sentences = None
    if recipe.sentences:
        sentences = read_sentences(recipe.sentences, recipe.language.code or None)
    recipe = with_default_wakes(recipe)
    check_name(recipe.second_pass, device)
    if recipe.data or not (recipe.phrases or sentences or recipe.base):
        run = _Run(recipe, sentences, device, on_progress)
        model = run.train(earlier and earlier.to(device), workspace)
    else:
        base, phrases = _base(recipe), recipe.phrases
        if not (phrases or sentences):
            phrases, sentences = base.all_phrases, base.sentences
        recipe = with_wakes_among(recipe, phrases, can_type=bool(sentences))
        model = _typed(base, recipe, phrases, sentences).to(device)
        if not model.is_foreign:
            log.info("No recordings were given, so the words are built from trained sounds.")
        warn_if_no_wake(model)
    # A "please" that was taught as a command, and not listed as polite, stays a command.
    unlisted = set(POLITE) & set(model.all_phrases) if recipe.polite == POLITE else ()
    model = replace(model, polite=tuple(text for text in recipe.polite if text not in unlisted))
    typed = model.phones or model
    language = recipe.language.code or typed.language
    model = replace(
        model, second_pass=recipe.second_pass, language=language, decision=recipe.decision
    )
    check_needs(model, second_pass_name(model))
    return corrections.with_offsets(model, (), recipe.ignored)


def _base(recipe: Recipe) -> Model:
    """The phone model that spells typed words: the recipe's base, or else the starter."""
    base = load_model(recipe.base or locations.STARTER)
    base = base.phones or base
    if not base.has_subwords:
        raise OdessaError(
            f"{recipe.base}: is not a model of phones or letters, so it cannot spell."
        )
    return base


def _trainable_base(recipe: Recipe) -> Model:
    base = _base(recipe)
    if not (isinstance(base.emissions, Network) and recipe.network.epochs):
        raise OdessaError(
            f"{recipe.base}: to train a phone model further, it needs a network, and the recipe "
            "needs network.epochs. Otherwise drop the base or the recordings."
        )
    return base


def _typed(
    base: Model, recipe: Recipe, phrases: Sequence[str], sentences: Sentences | None
) -> Model:
    """A model of typed phrases and sentences, spelt in the phones of `base`.

    The starter knows only English, so other languages are left to the second pass. A base that the
    user chose or trained spells any language itself.
    """
    language, lexicon = recipe.language.code or base.language, recipe.language.lexicon
    language = sentences.language if sentences else language
    commands = [text for text in phrases if text not in recipe.wakes]
    is_trusted = (recipe.base and not base.is_foreign) or not is_starter(base)
    is_foreign = not is_trusted and needs_second_pass(language, commands, sentences, lexicon)
    phrases = list(dict.fromkeys([*phrases, *recipe.wakes]))
    model = with_phrases(base, phrases, recipe.wakes, sentences, lexicon, is_foreign)
    return replace(model, language=language)


class _Run:
    """One run of training on recordings: Gaussians or templates first, and then any network."""

    def __init__(
        self,
        recipe: Recipe,
        sentences: Sentences | None,
        device: torch.device,
        on_progress: Callable[[Model], None],
    ) -> None:
        self.sentences, self.device, self.on_progress = sentences, device, on_progress
        if recipe.data is None:
            raise OdessaError(
                "the recipe names no recordings. Give --data, or list English phrases."
            )
        self.base = _trainable_base(recipe) if recipe.base and recipe.model.has_subwords else None
        shape, language = recipe.model, recipe.language
        utterances = labels.labelled_utterances(
            recipe.data, recipe.phrases, shape, language.lexicon
        )
        vocabulary = build_vocabulary(utterances, recipe.phrases, shape, language)
        self.lexicon: Lexicon = vocabulary[0]
        self.ngrams: NGrams | None = vocabulary[1]
        self.utterances = vocabulary[2]
        self.recipe = self._completed(recipe, self.utterances)
        self.phone_model, self.skipped = self._phone_model(), set[Path]()

    def train(self, model: Model | None, workspace: Path | None) -> Model:
        recipe = self.recipe
        if self.base:
            model = model or self._with_corpus_words(self.base)
        elif model is None or not isinstance(model.emissions, Network):
            model = self._train_gaussians(model)
        if not recipe.model.has_subwords:
            return model
        if recipe.network.epochs:
            with TemporaryDirectory() as folder:
                place = workspace or Path(folder)
                run = NetworkRun(recipe.network, recipe.augment, recipe.seed, place, self.skipped)
                model = run.train(model, self.utterances, self.on_progress, self.base)
        is_listening = recipe.phrases or self.sentences
        return _typed(model, recipe, recipe.phrases, self.sentences) if is_listening else model

    def _with_corpus_words(self, base: Model) -> Model:
        """The base's acoustic model, with this recipe's vocabulary, n-grams and decoding."""
        recipe = self.recipe
        model = replace(base, lexicon={}, phrases=(), sentences=None, language_model=self.ngrams)
        spelt = model.with_words(self.lexicon, recipe.language.lexicon).lexicon
        if missing := self.lexicon.keys() - spelt.keys():
            raise OdessaError(f"{recipe.base}: {missing_words(missing)}")
        model = replace(model, lexicon={word: spelt[word] for word in self.lexicon})
        return replace(model, decoding=recipe.decoding).waking_on(()).to(self.device)

    def _completed(self, recipe: Recipe, utterances: Sequence[Utterance]) -> Recipe:
        """The recipe with the settings that follow from the data: phrases, band and `connected`."""
        texts, shape, features = sorted({u.text for u in utterances}), recipe.model, recipe.features
        connected = labels.is_connected(shape, recipe.phrases, utterances)
        found = [] if shape.has_subwords else labels.words_of(texts) if connected else texts
        if shape.units == "templates":
            features = features_for(recipe.templates, features)
        if not (self.sentences or recipe.base):
            features = fit_band(features, utterances)
        elif features.sample_rate != LIVE_RATE and not shape.has_subwords:
            raise OdessaError(
                f"typed words beside recordings need features.sample_rate = {LIVE_RATE}."
            )
        return replace(
            recipe,
            phrases=recipe.phrases or tuple(found),
            features=features,
            model=replace(shape, connected=connected),
        )

    def _phone_model(self) -> Model | None:
        """The phone model that is stored inside a whole-word model, if it needs one.

        It holds any typed phrases and sentences, and its network gives the tandem features. This
        also settles the recipe's wake words, which may be either taught or typed.
        """
        recipe, shape, sentences = self.recipe, self.recipe.model, self.sentences
        is_wanted = recipe.rejection.tandem and recipe.features.sample_rate == LIVE_RATE
        if shape.has_subwords or not (is_wanted or sentences or recipe.base):
            self.recipe = with_wakes_among(recipe, recipe.phrases, can_type=bool(sentences))
            return None
        base, typed = _base(recipe), []
        if not isinstance(base.emissions, Network) or base.features.sample_rate != LIVE_RATE:
            raise OdessaError(f"{recipe.base}: is too old to go with recordings. Train it again.")
        if recipe.base:
            typed = [text for text in base.all_phrases if not find_phrase(text, recipe.phrases)]
            sentences = sentences or base.sentences
        self.recipe = with_wakes_among(recipe, [*recipe.phrases, *typed], can_type=bool(sentences))
        typed_wakes = [wake for wake in self.recipe.wakes if wake not in recipe.phrases]
        typed = [text for text in typed if text not in base.wakes]
        typed_model = _typed(base, recipe.waking_on(typed_wakes), typed, sentences)
        return replace(typed_model, history=()).to(self.device)

    def _train_gaussians(self, earlier: Model | None) -> Model:
        recipe, rate = self.recipe, self.recipe.features.sample_rate
        shape, settings = recipe.model, recipe.training
        sounds = read_sounds(recipe.augment.sounds, rate) if recipe.augment.copies else []
        reader = TakeReader(
            self.utterances[:: -(-len(self.utterances) // settings.max_takes)],
            Augmenter(recipe.augment, rate, sounds),
            recipe.seed,
            settings.find_endpoints,
            bool(shape.connected),
        )
        examples = load_examples(reader, FrontEnd(recipe.features, self.device), settings)
        for take, problem in sorted(examples.problems.items()):
            log.warning("skipped %s", problem)
            self.skipped.add(examples.utterances[take].path)
        labels.require_takes(examples, recipe.phrases, shape)
        if shape.units == "templates":
            model = train_templates(
                examples, recipe.phrases, recipe.features, recipe.templates, settings
            )
            return self._finished(replace(model, decoding=recipe.decoding))
        flat = self._flat_model(examples)
        floor = start.variance_floor(flat, examples, bool(shape.connected), settings)
        model = Trainer(shape, settings, examples, floor, self.on_progress).run(earlier or flat)
        return (
            model if shape.has_subwords else self._learn_to_reject(model, examples, reader, floor)
        )

    def _flat_model(self, examples: Examples) -> Model:
        recipe, shape = self.recipe, self.recipe.model
        units, emissions = start.flat_start(examples, self.lexicon, shape)
        model = Model(recipe.features, units, emissions, self.lexicon, recipe.phrases)
        model = replace(model, decoding=recipe.decoding, language_model=self.ngrams)
        labels.drop_short_takes(model, examples)
        labels.require_takes(examples, recipe.phrases, shape)
        if shape.connected:
            count = len(units.names) - 1
            log.info("Training %d units on %d strings of words", count, len(examples.takes))
        else:
            log.info("Training on %d takes of: %s", len(examples.takes), ", ".join(model.phrases))
        return model.waking_on([wake for wake in recipe.wakes if wake in recipe.phrases])

    def _learn_to_reject(
        self, model: Model, examples: Examples, reader: TakeReader, floor: Tensor
    ) -> Model:
        """Add what the decision needs: a background, a tandem, held-out scores and embeddings."""
        recipe, size = self.recipe, self.recipe.rejection.own_components
        background = train_background(model, examples, size, recipe.ignored, floor)
        model = replace(model, background=background)
        if recipe.model.connected:
            return self._finished(model)
        if recipe.rejection.tandem and self.phone_model:
            model = replace(
                model,
                phones=replace(self.phone_model, phrases=(), sentences=None, foreign_phrases=()),
            )
        folds = Folds(model, examples, reader, floor)
        trials = held_out_trials(folds)
        for warning in advice(model, trials, examples.utterances):
            log.warning("%s", warning)
        model = replace(folds.whole(), held_out_scores=held_out_scores(trials))
        if self.phone_model and model.tandem:
            self.phone_model = self.phone_model.with_words(labels.words_of(model.phrases))
            model = replace(model, english=in_english(folds, self.phone_model))
            second_pass = open_second_pass(replace(model, second_pass=recipe.second_pass))
            if second_pass and (whisper := second_pass.whisper()):
                heard = model, examples, reader, whisper
                embeddings = state_embeddings(*heard) if whisper.adapter else None
                model = replace(
                    model, embeddings=embeddings, label_languages=label_languages(*heard)
                )
        return self._finished(model)

    def _finished(self, model: Model) -> Model:
        return replace(model, phones=self.phone_model).waking_on(self.recipe.wakes)
