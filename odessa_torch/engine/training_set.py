"""One model's training clips, and the Gaussians that EM starts from if it has none yet."""

import numpy as np
import torch

from odessa_torch.engine.clips import Clips
from odessa_torch.engine.clusters import clusters
from odessa_torch.engine.stack import Parameters
from odessa_torch.engine.structure import Structure
from odessa_torch.hmm.emissions.gaussians import Gaussians
from odessa_torch.hmm.graphs.graph import ranges

_FRAMES_PER_GAUSSIAN = 300  # More would add time to the first guess, and EM refines it anyway.


class TrainingSet:
    """The clips end to end, the longest first, and less their mean."""

    def __init__(self, clips: Clips, variance_floor: float) -> None:
        self.owner, self.indices = clips.owner, clips.longest_first
        self.lengths = clips.lengths[self.indices]
        self.frames = clips.joined(self.indices)
        # About one of the frames, a constant feature has a variance of exactly 0.
        origin = self.frames[0].clone()
        mean = self.frames.sub_(origin).mean(0)
        variance = self.frames.sub_(mean).square().mean(0)
        self.centre, self.variance = origin + mean, torch.where(variance > 0, variance, 1.0)
        self.floor = variance_floor * self.variance

    def complete(self, structure: Structure, given: Parameters, seed: int) -> Parameters:
        """The parameters, with a first guess at any means or covariances that are not `given`."""
        if "means" in given and "covariances" in given:
            return given
        count = structure.states * structure.components
        guess = Gaussians.flat(count, torch.zeros_like(self.centre), self.variance)
        if "means" not in given:
            guess = self._fit_shares(structure, guess, np.random.default_rng(seed))
        shape = structure.shape("means", len(self.centre))
        means, variances = (guess.means + self.centre).view(shape), guess.variances.reshape(shape)
        covariances = variances.diag_embed() if structure.covariance == "full" else variances
        return {"means": means, "covariances": covariances, **given}

    def _fit_shares(
        self, structure: Structure, flat: Gaussians, random: np.random.Generator
    ) -> Gaussians:
        """Fit each of the states x components Gaussians of `flat` to its share of the frames.

        An ergodic model's states are clusters of frames. Otherwise each clip is divided evenly
        among the states, in order. The components of a state are clusters of its frames.
        """
        states, components, device = structure.states, structure.components, self.frames.device
        wanted = min(len(self.frames), _FRAMES_PER_GAUSSIAN * flat.size)
        rows = random.choice(len(self.frames), wanted, replace=False)
        frames, spread = self.frames[torch.as_tensor(rows, device=device)], self.variance.sqrt()
        points = (frames / spread).cpu().numpy()
        if structure.topology == "ergodic":
            owners = clusters(points, states, random)
        else:
            times = ranges(0 * self.lengths, self.lengths)[rows]
            owners = times * states // self.lengths.repeat(self.lengths)[rows]
        densities = owners * components
        for state in np.unique(owners) if components > 1 else ():
            densities[owners == state] += clusters(points[owners == state], components, random)
        places = torch.as_tensor(densities, device=device)
        sums = flat.no_statistics().index_add_(0, places, flat.moments(frames)[:, None])
        # One frame's worth of the overall spread keeps a small cluster from starting as a spike.
        prior = flat.moments(torch.stack([spread, -spread])).mean(0)
        return flat.reestimated(sums + prior, self.floor)
