"""The cheapest one-to-one matching of outputs to targets."""

from itertools import permutations

import numpy as np
import torch
from torch import Tensor

MOST_BY_TABLE = 5


def orders(count: int, device: torch.device) -> Tensor:
    """Every order of `count` sources, as [order, source], with the identity first."""
    return torch.tensor(list(permutations(range(count))), device=device)


def cheapest(costs: Tensor) -> Tensor:
    """[batch, target, output] -> each target's output, [batch, target].

    A few sources try every order, on the device. More take the Hungarian method, on the CPU.
    """
    count = costs.shape[1]
    if count <= MOST_BY_TABLE:
        table = orders(count, costs.device)
        return table[costs[:, table[0], table].sum(-1).argmin(1)]
    from scipy.optimize import linear_sum_assignment

    finite = costs.detach().cpu().double().nan_to_num(1e30, 1e30, -1e30).numpy()
    found = np.stack([linear_sum_assignment(each)[1] for each in finite])
    return torch.from_numpy(found).to(costs.device)
