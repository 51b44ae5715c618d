"""The public HMM. It checks what it is given and hands the work to `odessa_torch.hmm`."""

from collections.abc import Iterable
from math import log
from os import PathLike
from pathlib import Path
from typing import Any, Self

import torch
from torch import Tensor

from odessa_torch.common.errors import OdessaError, excerpt
from odessa_torch.engine import fitting, inference, sampling, storage
from odessa_torch.engine.clips import Clips, Frames, Numbers, as_array, as_tensor
from odessa_torch.engine.stack import ModelStack
from odessa_torch.engine.structure import Covariance, End, Structure, Topology, whole_number


class _Parameter:
    """A tensor of an HMM. Assigning to it checks the new value and stores a copy."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, model: "HMM", owner: type | None = None) -> Tensor:
        if model is None:
            return self
        self._require_of(model)
        if self._name not in model._parameters:
            wanted = "emissions" if model._structure.symbols else "means and covariances"
            raise _Absent(f"the model has no {self._name} yet. Call fit, or set its {wanted}.")
        return model._parameters[self._name]

    def __set__(self, model: "HMM", value: Numbers) -> None:
        self._require_of(model)
        tensor = as_tensor(as_array(value, self._name))
        tensor = tensor.clone() if tensor.dtype == torch.float64 else tensor.float().clone()
        model._structure.check(self._name, tensor, max(1, tensor.shape[-1]) if tensor.ndim else 1)
        model._parameters[self._name] = tensor

    def _require_of(self, model: "HMM") -> None:
        if self._name not in (names := model._structure.names):
            raise _Absent(f"this model has no {self._name}. Its parameters are {', '.join(names)}.")


class _Absent(OdessaError, AttributeError):
    """Also an AttributeError, so that `hasattr` and a notebook's completion can ask."""


class HMM:
    """A hidden Markov model whose states emit Gaussians, mixtures of them, or `symbols`.

    `topology` says where a state may lead: to itself and the next ("left-to-right"), also to the
    one after that ("bakis"), or anywhere ("ergodic"). With `end="last"`, a path must end in the
    last state.

    `clips` is a list of arrays or tensors (frames, dimensions), a padded batch (clips, frames,
    dimensions) with `lengths`, or all frames end to end (frames, dimensions) with `lengths`. The
    work is done on the clips' device, in float64 if they are float64 and otherwise in float32.
    With `symbols`, a frame is one whole number, so clips have no axis of dimensions.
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
    emissions = _Parameter()
    """(states, symbols): with `symbols`, row i has the probability of each in state i."""

    def __init__(
        self,
        states: int,
        topology: Topology = "left-to-right",
        *,
        components: int = 1,
        covariance: Covariance = "diagonal",
        end: End = "any",
        symbols: int | None = None,
    ) -> None:
        self._structure = Structure(states, topology, components, covariance, end, symbols)
        self._parameters = self._structure.even_odds()
        self._history: tuple[float, ...] = ()
        self._converged = False

    def __repr__(self) -> str:
        arguments = (f"{name}={value!r}" for name, value in self._structure.arguments.items())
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
        tolerance: float | None = None,
        variance_floor: float | None = None,
        seed: int = 0,
        fixed: Iterable[str] = (),
    ) -> Self:
        """Run Baum-Welch from the current parameters, and return the model.

        Parameters that are not set yet are first guessed from the clips, by `seed`. Those named in
        `fixed` stay as they are. It stops early when the log likelihood a frame changes by less
        than `tolerance`: 1e-3, or for symbols 1e-6. No variance falls below `variance_floor` times
        that feature's variance over all the clips. The default floor lies under the resolution of
        the data, and only keeps a state from collapsing onto one value.
        """
        options = fitting.Options.of(iterations, tolerance, variance_floor, seed, fixed)
        self._fit([self], [self._clips(clips, lengths)], options)
        return self

    @staticmethod
    def fit_all(
        models: Iterable["HMM"],
        clips: Iterable[Frames],
        lengths: Iterable[Numbers | None] | None = None,
        *,
        iterations: int = 50,
        tolerance: float | None = None,
        variance_floor: float | None = None,
        seed: int = 0,
        fixed: Iterable[str] = (),
    ) -> None:
        """`fit` each model to its own entry of `clips`. Small models are quicker together."""
        listed = _listed(models)
        if len(set(listed)) < len(listed):
            raise OdessaError("models holds one HMM twice. Make a new HMM for each set of clips.")
        sets = _one_each(clips, "clips", listed)
        sizes = [None] * len(listed) if lengths is None else _one_each(lengths, "lengths", listed)
        data = [
            model._clips(sets[place], sizes[place], f" of model {place}")
            for place, model in enumerate(listed)
        ]
        options = fitting.Options.of(iterations, tolerance, variance_floor, seed, fixed)
        HMM._fit(listed, data, options)

    def log_likelihood(self, clips: Frames, lengths: Numbers | None = None) -> Tensor:
        """(clips,): log P(clip), summed over all paths. It is -inf if no path fits the clip."""
        return self.log_likelihoods([self], clips, lengths)[:, 0]

    @staticmethod
    def log_likelihoods(
        models: Iterable["HMM"], clips: Frames, lengths: Numbers | None = None
    ) -> Tensor:
        """(clips, models): every clip under every model, which may differ in any way."""
        listed = _listed(models)
        if len({model._structure.symbols for model in listed}) > 1:
            raise OdessaError("the models must all be Gaussian, or all have as many symbols.")
        data = listed[0]._clips(clips, lengths)
        parameters = [model._parameters_for(data) for model in listed]
        return inference.log_likelihoods([model._structure for model in listed], parameters, data)

    def posteriors(self, clips: Frames, lengths: Numbers | None = None) -> list[Tensor]:
        """For each clip, (frames, states): the probability of each state at each frame."""
        data = self._clips(clips, lengths)
        return inference.posteriors(self._stack(data), data)

    def viterbi(self, clips: Frames, lengths: Numbers | None = None) -> tuple[Tensor, list[Tensor]]:
        """The log probability (clips,) of each clip with its best path, and each path (frames,)."""
        data = self._clips(clips, lengths)
        return inference.viterbi(self._stack(data), data)

    def aic(self, clips: Frames, lengths: Numbers | None = None) -> float:
        """Akaike's criterion, 2 (free parameters - log likelihood). The lower, the better."""
        return self._criterion(self._clips(clips, lengths), 2.0)

    def bic(self, clips: Frames, lengths: Numbers | None = None) -> float:
        """The Bayesian criterion: as `aic`, but each parameter costs log(frames) and not 2."""
        data = self._clips(clips, lengths)
        return self._criterion(data, log(len(data.frames)))

    def sample(self, frames: int, *, seed: int | None = None) -> tuple[Tensor, Tensor]:
        """Draw one clip, and its states (frames,). Without a `seed`, each call gives another."""
        seed = None if seed is None else whole_number(seed, "seed", 0)
        return sampling.sample(
            self._structure, self._checked(), whole_number(frames, "frames"), seed
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to a safetensors file."""
        header = {"history": self._history, "converged": self._converged}
        tensors = self._checked()
        storage.write(Path(path), {"structure": self._structure.arguments, **header}, tensors)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read what `save` wrote."""
        with storage.reading(Path(path)) as (header, tensors):
            if header["structure"]["states"] != len(tensors["start"]):
                raise ValueError
            model = cls(**header["structure"])
            for name in model._structure.names:
                setattr(model, name, tensors[name])
            model._checked()
            model._history = tuple(map(float, header["history"]))
            model._converged = bool(header["converged"])
        return model

    @staticmethod
    def _fit(models: list["HMM"], data: list[Clips], options: fitting.Options) -> None:
        for model in models:
            options.check_fixed(model._structure, model._parameters)
        pairs = zip(models, data, strict=True)
        starts = [model._parameters_for(clips, is_whole=False) for model, clips in pairs]
        results = fitting.fit([model._structure for model in models], starts, data, options)
        for model, (parameters, history, converged) in zip(models, results, strict=True):
            for name in parameters.keys() - options.fixed:
                model._parameters[name] = parameters[name].clone()
            model._history, model._converged = history, converged

    def _criterion(self, clips: Clips, cost: float) -> float:
        totals = inference.log_likelihoods([self._structure], [self._parameters_for(clips)], clips)
        count = self._structure.free_parameters(self._parameters)
        return cost * count - 2 * float(totals.cpu().double().sum())

    def _clips(self, clips: Frames, lengths: Numbers | None, owner: str = "") -> Clips:
        return Clips(clips, lengths, owner, self._structure.symbols)

    def _stack(self, clips: Clips) -> ModelStack:
        return ModelStack.of(self._structure, [self._parameters_for(clips)])

    def _parameters_for(self, clips: Clips, is_whole: bool = True) -> dict[str, Tensor]:
        parameters, frames = self._checked(is_whole), clips.frames
        for name in parameters.keys() & {"means", "covariances"}:
            if (own := parameters[name].shape[-1]) != frames.shape[1]:
                raise OdessaError(
                    f"the clips{clips.owner} have {frames.shape[1]} dimensions, but the model "
                    f"has {own}. Each clip must be (frames, dimensions)."
                )
        return {name: value.to(frames) for name, value in parameters.items()}

    def _checked(self, is_whole: bool = True) -> dict[str, Tensor]:
        """All parameters, or those that are set. Any may have been edited in place since."""
        names = self._structure.names if is_whole else self._parameters
        parameters = {name: getattr(self, name).detach() for name in names}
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
