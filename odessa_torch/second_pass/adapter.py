"""What Odessa adds to whisper-base: a low-rank change to its encoder, and a phone recogniser.

Whisper learned on windows of 30 s, and writes down every voice that it hears. With the change
(LoRA) it takes short windows, noise and echo in its stride, and follows the nearest voice. The
phone recogniser (CTC) has no idea of likely words, so it judges a rare name as fairly as a common
word. Embeddings, the encoder's output whitened, compare a clip with a user's takes in any language.
"""

from functools import partial

import torch
from torch import Tensor, nn

from odessa_torch.model import EMBEDDING

PHONES = """- AA AE AH AO AW AY B CH D DH EH ER EY F G HH IH IY JH K L M N NG OW OY P R S SH T TH UH
UW V W Y Z ZH""".split()  # noqa: SIM905
"""The first is CTC's blank."""

_RANK = 32
_HIDDEN = 256


class Adapter(nn.Module):
    def __init__(self, encoder: nn.Module) -> None:
        super().__init__()
        layers = _linear_layers(encoder)
        self.downs = nn.ParameterList(
            torch.randn(_RANK, layer.in_features) / layer.in_features**0.5 for layer in layers
        )
        self.ups = nn.ParameterList(torch.zeros(x.out_features, _RANK) for x in layers)
        self.phones = nn.Sequential(
            nn.Conv1d(2 * layers[0].in_features, _HIDDEN, 3, padding=1),
            nn.GELU(),
            nn.Conv1d(_HIDDEN, len(PHONES), 1),
        )
        self.whitening = nn.Linear(layers[0].in_features, EMBEDDING)

    def attach(self, encoder: nn.Module, share: float = 1.0) -> None:
        """Add a share of the change to the outputs of an encoder's layers. Its weights stay."""

        def add(down: Tensor, up: Tensor, _: nn.Module, inputs: tuple, output: Tensor) -> Tensor:
            return output + share * (inputs[0] @ down.T) @ up.T

        for layer, down, up in zip(_linear_layers(encoder), self.downs, self.ups, strict=True):
            layer.register_forward_hook(partial(add, down, up))

    @torch.no_grad()
    def merge(self, encoder: nn.Module, share: float = 1.0) -> None:
        """Add the change to an encoder's weights, after which it costs nothing."""
        for layer, down, up in zip(_linear_layers(encoder), self.downs, self.ups, strict=True):
            layer.weight.addmm_(up, down, alpha=share)

    def forward(self, layers: list[Tensor]) -> tuple[Tensor, Tensor]:
        """The outputs of the encoder's layers to phones and embeddings, as in `Encoded`."""
        inputs = [nn.functional.layer_norm(x, x.shape[2:]) for x in (layers[-3], layers[-1])]
        phones = self.phones(torch.cat(inputs, 2).mT).mT.float().log_softmax(2)
        return phones, nn.functional.normalize(self.whitening(layers[-1]).float(), dim=2)


def _linear_layers(encoder: nn.Module) -> list[nn.Linear]:
    return [layer for layer in encoder.modules() if isinstance(layer, nn.Linear)]
