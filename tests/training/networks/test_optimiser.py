"""The optimiser against torch's own."""

import torch
from numpy.testing import assert_allclose

from odessa_torch.hmm.emissions.network import Network
from odessa_torch.training.networks.optimiser import Optimiser


def test_steps_equal_torchs_across_a_restart(tmp_path):
    def fresh():
        torch.manual_seed(0)
        return Optimiser(Network.random(torch.zeros(4), torch.ones(4), torch.zeros(5), 8, 2))

    ours = fresh()
    matrix, bias = (x.detach().clone() for x in (ours.network.ups[1], ours.network.output_bias))
    peers = [
        torch.optim.Muon([matrix], 0.01, 0.08, 0.93, ns_steps=4, adjust_lr_fn="match_rms_adamw"),
        torch.optim.Adam([bias], 0.01, (0.93, 0.99)),
    ]
    for gradient in torch.randn(4, 16, 8):
        ours.network.ups.grad[1] = matrix.grad = gradient
        ours.network.output_bias.grad[:] = bias.grad = gradient[0, :5].clone()
        ours.step(0.01, torch.zeros(5))
        ours.save(tmp_path / "state")
        (ours := fresh()).restore(tmp_path / "state")
        for peer in peers:
            peer.step()
    assert_allclose(ours.network.output_bias.detach(), bias, atol=1e-6)
    assert_allclose(ours.network.ups[1].detach(), matrix, atol=1e-3)
