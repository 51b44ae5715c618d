"""The stages that a recipe chains, each a change to the model followed by EM."""

from dataclasses import dataclass, replace

from torch import Tensor

from odessa_torch.config import Recipe
from odessa_torch.model import Model
from odessa_torch.training import em
from odessa_torch.training.examples import Examples


@dataclass(frozen=True)
class Trainer:
    recipe: Recipe
    examples: Examples
    floor: Tensor  # the least variance of each feature

    def grow_mixtures(self, model: Model) -> Model:
        """Train single Gaussians, then double them for as long as the data can fill them."""
        data = em.Supervised(self.examples, model.graph_of)
        model = self._converge(model, data, "1 Gaussian", self.recipe.training.iterations)
        size, most = 1, self.recipe.model.components
        while size < most and self._wanted(model, most).max() > size:
            size = min(2 * size, most)
            model = self._split(model, size)
            model = self._converge(
                model, data, f"{size} Gaussians", self.recipe.training.split_iterations
            )
        return model

    def _wanted(self, model: Model, most: int) -> Tensor:
        frames = em.gaussians_of(model).frames
        return (frames / self.recipe.model.frames_per_component).long().clamp(1, most)

    def _split(self, model: Model, size: int) -> Model:
        return replace(model, emissions=em.gaussians_of(model).split(self._wanted(model, size)))

    def _converge(self, model: Model, data: em.Supervised, stage: str, iterations: int) -> Model:
        settings = replace(self.recipe.training, iterations=iterations)
        for latest in em.iterate(model, data, self.floor, settings, stage):
            model = latest
        return model
