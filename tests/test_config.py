import pytest

from odessa_torch import OdessaError
from odessa_torch.common.locations import STARTER
from odessa_torch.config import load_recipe
from tests.helpers import ROOT


@pytest.mark.parametrize("path", sorted((ROOT / "configs").glob("*.toml")), ids=lambda p: p.stem)
def test_built_in_recipes_load_by_name_from_anywhere(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert load_recipe(path.stem) == load_recipe(path.name) == load_recipe(path)


def test_a_base_is_a_file_beside_the_recipe_or_else_a_models_name(recipe):
    path = recipe('base = "starter"')
    assert load_recipe(path).base == STARTER
    path.with_name("starter").touch()
    assert load_recipe(path).base == path.with_name("starter")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[training]\niteratons = 3", "'training.iteratons'. Did you mean 'training.iterations'"),
        ("[modle]", "Did you mean 'model'"),
        ("iterations = 3", "Did you mean 'training.iterations'"),
        ('[model]\nunits = "word"', "Did you mean 'words'"),
        ('[model]\nstates = "5"', "model.states must be a whole number"),
        ("[model]\nstates = true", "model.states must be a whole number"),
        ("[training]\niterations = 0", "from 1 to 1000"),
        ("[training]\ntolerance = nan", "from 0 to 100"),
        ("[network]\nattention = 5", "more than network.layers"),
        ("[features]\nsample_rate = 8000", "high_hz"),
        ('phrases = "one"', "must be a list"),
        ('phrases = [" "]', "empty"),
        ("model = 3", "must be a table"),
        ("[model", "not valid TOML"),
    ],
)
def test_a_mistake_is_named(recipe, text, message):
    with pytest.raises(OdessaError, match=f"recipe.toml: .*{message}"):
        load_recipe(recipe(text))


def test_paths_are_relative_to_the_recipe_and_text_is_normalised(recipe, tmp_path):
    found = load_recipe(recipe('\ufeffdata = "takes"\nphrases = ["Play  Music"]\nwake = "HEY"'))
    assert (found.data, found.phrases, found.wake) == (tmp_path / "takes", ("play music",), "hey")


def test_an_unknown_recipe_names_the_nearest():
    with pytest.raises(OdessaError, match="Did you mean 'textbook'"):
        load_recipe("txtbook")
