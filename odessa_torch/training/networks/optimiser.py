"""Gradient descent on a network's weights, with all its state in tensors that can be saved."""

from dataclasses import replace
from pathlib import Path

import safetensors.torch
import torch
from torch import Tensor

from odessa_torch.common import ranks
from odessa_torch.common.devices import half_precision
from odessa_torch.common.files import write_atomically
from odessa_torch.hmm.emissions.network import Network

_FIXED = ("mean", "deviation", "log_priors", "centres")
_MATRICES = (
    "input_weight",
    "ups",
    "downs",
    "qkv_projections",
    "output_projections",
    "bottleneck_weight",
)
_DECAY = 0.08
_MOMENTUM = 0.93
_AVERAGED_SHARE = 0.02  # of the steps so far


class Optimiser:
    """Muon for the matrices and Adam for the rest, with a running average of the weights.

    Muon replaces a matrix's gradient by the nearest orthogonal matrix, so that rare directions
    move as fast as common ones.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self._weights = {
            name: value.requires_grad_()
            for name, value in network.tensors().items()
            if name not in _FIXED and value.numel()
        }
        self._state = {"steps": torch.zeros((), dtype=torch.long)}
        self._state["label counts"] = network.log_priors.exp()
        others = {name: value for name, value in self._weights.items() if name not in _MATRICES}
        self._adam = torch.optim.Adam(others.values(), betas=(_MOMENTUM, 0.99), eps=1e-12)
        for name, weight in self._weights.items():
            weight.grad = torch.zeros_like(weight)  # A rank may get none of a step's examples.
            self._state[f"weight {name}"] = weight.detach()
            self._state[f"average {name}"] = weight.detach().clone()
            self._state[f"momentum {name}"] = torch.zeros_like(weight)
        for name, weight in others.items():  # Adam updates these in place, so they are saved too.
            self._state[f"power {name}"] = torch.zeros_like(weight)
            self._adam.state[weight] = {
                "exp_avg": self._state[f"momentum {name}"],
                "exp_avg_sq": self._state[f"power {name}"],
            }

    @property
    def steps(self) -> int:
        return int(self._state["steps"])

    def averaged(self) -> Network:
        """The network to use: the average of recent weights, with the priors of recent labels."""
        counts = self._state["label counts"] + 1
        weights = {name: self._state[f"average {name}"].clone() for name in self._weights}
        return replace(self.network, **weights, log_priors=(counts / counts.sum()).log())

    @torch.no_grad()
    def step(self, rate: float, label_counts: Tensor) -> None:
        """Apply and clear the gradients, summed over the ranks."""
        for state in self._adam.state.values():
            state["step"] = self._state["steps"].float()
        self._state["steps"] += 1
        self._state["label counts"].mul_(0.999).add_(ranks.add_up(label_counts))
        for name, weight in self._weights.items():
            assert weight.grad is not None
            ranks.add_up(weight.grad)
            if name in _MATRICES:
                _muon_step(weight, weight.grad, self._state[f"momentum {name}"], rate)
        self._adam.param_groups[0]["lr"] = rate
        self._adam.step()
        for name, weight in self._weights.items():
            self._state[f"average {name}"].lerp_(weight, 1 / (1 + _AVERAGED_SHARE * self.steps))
            weight.grad = torch.zeros_like(weight)

    def save(self, path: Path) -> None:
        write_atomically(path, safetensors.torch.save({k: v.cpu() for k, v in self._state.items()}))

    def restore(self, path: Path) -> None:
        for name, value in safetensors.torch.load_file(path).items():
            self._state[name].copy_(value)


def _muon_step(weight: Tensor, gradient: Tensor, momentum: Tensor, rate: float) -> None:
    # torch.optim.Muon always multiplies in bfloat16, which takes 3 to 16 times as long on a
    # processor that lacks it, and it cannot share a stack of matrices among the ranks.
    change = _each_orthogonal(gradient.lerp_(momentum.lerp_(gradient, 1 - _MOMENTUM), _MOMENTUM))
    weight.mul_(1 - rate * _DECAY).sub_(change, alpha=rate * 0.2 * max(weight.shape[-2:]) ** 0.5)


def _each_orthogonal(matrices: Tensor) -> Tensor:
    """The ranks share out a stack of matrices."""
    if matrices.ndim == 2 or len(matrices) < ranks.count():
        return _orthogonal(matrices)
    found, own = torch.zeros_like(matrices), ranks.own_share()
    found[own] = _orthogonal(matrices[own])
    return ranks.add_up(found)


def _orthogonal(matrices: Tensor) -> Tensor:
    """Push every singular value to about 1, by Jordan's Newton-Schulz iteration."""
    if matrices.shape[-2] > matrices.shape[-1]:
        return _orthogonal(matrices.mT).mT
    x = matrices.reshape(-1, *matrices.shape[-2:])
    x = x / (x.norm(dim=(1, 2), keepdim=True) + 1e-12)
    with half_precision(x.device):
        for _ in range(4):
            gram = x @ x.mT
            polynomial = torch.baddbmm(gram, gram, gram, beta=-4.7750, alpha=2.0315)
            x = torch.baddbmm(x, polynomial, x, beta=3.4445)
    return x.float().view(matrices.shape)
