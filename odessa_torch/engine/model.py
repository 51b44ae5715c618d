"""The public HMM. It checks what it is given and hands the work to `odessa_torch.hmm`."""

from collections.abc import Iterable
from dataclasses import asdict
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, Self

import torch
from torch import Tensor

from odessa_torch.common.errors import OdessaError, excerpt
from odessa_torch.engine import fitting, inference, storage
from odessa_torch.engine.clips import Clips, Frames, Numbers, as_array, as_tensor
from odessa_torch.engine.stack import Kind, ModelStack
from odessa_torch.engine.structure import (
    PARAMETERS,
    Covariance,
    End,
    Structure,
    Topology,
    whole_number,
)
from odessa_torch.engine.training_set import TrainingSet


class _Parameter:
    """A tensor of an HMM. Assigning to it checks the new value and stores a copy."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, model: "HMM", owner: type | None = None) -> Tensor:
        if model is None:
            return self
        if self._name not in model._parameters:
            raise _NotFitted(
                f"the model has no {self._name} yet. Call fit, or set its means and covariances."
            )
        return model._parameters[self._name]

    def __set__(self, model: "HMM", value: Numbers) -> None:
        tensor = as_tensor(as_array(value, self._name))
        tensor = tensor.clone() if tensor.dtype == torch.float64 else tensor.float().clone()
        model._structure.check(self._name, tensor, max(1, tensor.shape[-1]) if tensor.ndim else 1)
        model._parameters[self._name] = tensor


class _NotFitted(OdessaError, AttributeError):
    """Also an AttributeError, so that `hasattr` and a notebook's completion can ask."""


class HMM:
    """A hidden Markov model whose states emit Gaussians or mixtures of them.

    `topology` says where a state may lead: to itself and the next ("left-to-right"), also to the
    one after that ("bakis"), or anywhere ("ergodic"). With `end="last"`, a path must end in the
    last state.

    `clips` is a list of arrays or tensors (frames, dimensions), a padded batch (clips, frames,
    dimensions) with `lengths`, or all frames end to end (frames, dimensions) with `lengths`. The
    work is done on the clips' device, in float64 if they are float64 and otherwise in float32.
    """

    # Without this, a misspelt parameter such as hmmlearn's `means_` would be set and ignored.
    __slots__ = ("_converged", "_history", "_parameters", "_structure")

    start = _Parameter()
    """(states,): the probability of beginning in each state."""
    transitions = _Parameter()
    """(states, states): row i has the probabilities of moving from state i."""
    weights = _Parameter()
    """(states, components): the mixture weights."""
    means = _Parameter()
    """(states, dimensions), or with mixtures (states, components, dimensions)."""
    covariances = _Parameter()
    """Variances in the shape of `means`. Full covariances have one more axis of dimensions."""

    def __init__(
        self,
        states: int,
        topology: Topology = "left-to-right",
        *,
        components: int = 1,
        covariance: Covariance = "diagonal",
        end: End = "any",
    ) -> None:
        self._structure = Structure(states, topology, components, covariance, end)
        self._parameters = self._structure.even_odds()
        self._history: tuple[float, ...] = ()
        self._converged = False

    def __repr__(self) -> str:
        arguments = (f"{name}={value!r}" for name, value in asdict(self._structure).items())
        return f"HMM({', '.join(arguments)})"

    @property
    def states(self) -> int:
        """The number of states."""
        return self._structure.states

    @property
    def history(self) -> tuple[float, ...]:
        """The log likelihood of all the clips as each iteration of the latest `fit` began."""
        return self._history

    @property
    def converged(self) -> bool:
        """Whether the latest `fit` met its tolerance, and did not just run out of iterations."""
        return self._converged

    def fit(
        self,
        clips: Frames,
        lengths: Numbers | None = None,
        *,
        iterations: int = 50,
        tolerance: float = 1e-3,
        variance_floor: float = 1e-4,
        seed: int = 0,
    ) -> Self:
        """Run Baum-Welch from the current parameters, and return the model.

        Means and covariances that are not set yet are first guessed from the clips, by `seed`. It
        stops early when the log likelihood a frame changes by less than `tolerance`. No variance
        falls below `variance_floor` times that feature's variance over all the clips.
        """
        self._fit([self], [Clips(clips, lengths)], iterations, tolerance, variance_floor, seed)
        return self

    @staticmethod
    def fit_all(
        models: Iterable["HMM"],
        clips: Iterable[Frames],
        lengths: Iterable[Numbers | None] | None = None,
        *,
        iterations: int = 50,
        tolerance: float = 1e-3,
        variance_floor: float = 1e-4,
        seed: int = 0,
    ) -> None:
        """`fit` each model to its own entry of `clips`. Small models are quicker together."""
        listed = _listed(models)
        if len(set(listed)) < len(listed):
            raise OdessaError("models holds one HMM twice. Make a new HMM for each set of clips.")
        sets = _one_each(clips, "clips", listed)
        sizes = [None] * len(listed) if lengths is None else _one_each(lengths, "lengths", listed)
        data = [
            Clips(sets[place], sizes[place], f" of model {place}") for place in range(len(sets))
        ]
        HMM._fit(listed, data, iterations, tolerance, variance_floor, seed)

    def log_likelihood(self, clips: Frames, lengths: Numbers | None = None) -> Tensor:
        """(clips,): log P(clip), summed over all paths. It is -inf if no path fits the clip."""
        return self.log_likelihoods([self], clips, lengths)[:, 0]

    @staticmethod
    def log_likelihoods(
        models: Iterable["HMM"], clips: Frames, lengths: Numbers | None = None
    ) -> Tensor:
        """(clips, models): every clip under every model, which may differ in any way."""
        listed, data = _listed(models), Clips(clips, lengths)
        parameters = [model._parameters_for(data, PARAMETERS) for model in listed]
        return inference.log_likelihoods([model._structure for model in listed], parameters, data)

    def posteriors(self, clips: Frames, lengths: Numbers | None = None) -> list[Tensor]:
        """For each clip, (frames, states): the probability of each state at each frame."""
        data = Clips(clips, lengths)
        return inference.posteriors(self._stack(data), data)

    def viterbi(self, clips: Frames, lengths: Numbers | None = None) -> tuple[Tensor, list[Tensor]]:
        """The log probability (clips,) of each clip with its best path, and each path (frames,)."""
        data = Clips(clips, lengths)
        return inference.viterbi(self._stack(data), data)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to a safetensors file."""
        header = {"history": self._history, "converged": self._converged}
        tensors = self._checked(PARAMETERS)
        storage.write(Path(path), {"structure": asdict(self._structure), **header}, tensors)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read what `save` wrote."""
        with storage.reading(Path(path)) as (header, tensors):
            if header["structure"]["states"] != len(tensors["start"]):
                raise ValueError
            model = cls(**header["structure"])
            for name in PARAMETERS:
                setattr(model, name, tensors[name])
            model._checked(PARAMETERS)
            model._history = tuple(map(float, header["history"]))
            model._converged = bool(header["converged"])
        return model

    @staticmethod
    def _fit(
        models: list["HMM"],
        data: list[Clips],
        iterations: int,
        tolerance: float,
        variance_floor: float,
        seed: int,
    ) -> None:
        iterations, seed = whole_number(iterations, "iterations"), whole_number(seed, "seed", 0)
        if not (isinstance(tolerance, Real) and tolerance >= 0):
            raise OdessaError(f"tolerance must be 0 or more, not {excerpt(tolerance)}.")
        if not (isinstance(variance_floor, Real) and 0 < variance_floor <= 1):
            raise OdessaError(
                f"variance_floor must be above 0 and at most 1, not {excerpt(variance_floor)}."
            )
        with torch.inference_mode():
            examples = [TrainingSet(clips, float(variance_floor)) for clips in data]
            starts = [
                own.complete(model._structure, model._parameters_for(clips), seed)
                for model, clips, own in zip(models, data, examples, strict=True)
            ]
            structures = [model._structure for model in models]
            results = fitting.fit(structures, starts, examples, iterations, tolerance)
        for model, (parameters, history, converged) in zip(models, results, strict=True):
            model._parameters = {name: value.clone() for name, value in parameters.items()}
            model._history, model._converged = history, converged

    def _stack(self, clips: Clips) -> ModelStack:
        parameters = self._parameters_for(clips, PARAMETERS)
        return ModelStack.of(Kind.of(self._structure, parameters), [parameters])

    def _parameters_for(self, clips: Clips, needed: Iterable[str] = ()) -> dict[str, Tensor]:
        parameters = self._checked(needed)
        for name in parameters.keys() & {"means", "covariances"}:
            if (own := parameters[name].shape[-1]) != clips.dimensions:
                raise OdessaError(
                    f"the clips{clips.owner} have {clips.dimensions} dimensions, but the model "
                    f"has {own}. Each clip must be (frames, dimensions)."
                )
        return {name: value.to(clips.device, clips.dtype) for name, value in parameters.items()}

    def _checked(self, needed: Iterable[str]) -> dict[str, Tensor]:
        """The parameters that are set. They are checked again, as they can be edited in place."""
        parameters = {name: getattr(self, name).detach() for name in (*needed, *self._parameters)}
        sized = parameters.get("means", parameters.get("covariances"))
        for name, value in parameters.items():
            self._structure.check(name, value, 1 if sized is None else sized.shape[-1])
        return parameters


def _listed(models: Iterable[HMM]) -> list[HMM]:
    listed = list(models) if isinstance(models, Iterable) else []
    if not listed or not all(isinstance(model, HMM) for model in listed):
        raise OdessaError(f"models must be a list of HMMs, not {excerpt(models)}.")
    return listed


def _one_each(values: Iterable[Any], name: str, models: list[HMM]) -> list[Any]:
    listed = list(values) if isinstance(values, Iterable) else []
    if len(listed) != len(models):
        raise OdessaError(
            f"{name} must have an entry for each of the {len(models)} models, not {len(listed)}."
        )
    return listed
