"""Compare the search with slower or easier ones, on random problems.

python tests/benchmarks/accuracy.py [number of problems]
"""

import runpy
import sys
from pathlib import Path

import numpy as np
from tqdm import trange

from iminuit_derate import Covariance, find_nightmare

oracles = runpy.run_path(Path(__file__).parents[1] / "oracles.py")
SPACES = ("parameters", "residuals")


def against_slow_search(seed):
    rng = np.random.default_rng(seed)
    sizes, jacobian = oracles["random_problem"](rng)
    covariance = Covariance.from_blocks([np.ones(size) for size in sizes])
    for space in SPACES:
        starts = 200 if space == "parameters" or len(jacobian) < 25 else 24
        slow = oracles["slow_search"](sizes, jacobian, space, rng, starts)
        found = find_nightmare(covariance, jacobian, space=space)
        assert found.upper_bound >= slow
        yield found.factor / slow


def with_known_zeros(seed):
    """Blocks that share their zeros are one block, which needs no known zeros."""
    sizes, jacobian = oracles["random_problem"](np.random.default_rng([1, seed]))
    blocks = np.repeat(np.arange(len(sizes)), sizes)
    merged = blocks % min(3, len(sizes) - 1)
    matrix = np.where(merged[:, None] == merged, np.eye(len(blocks)), np.nan)
    for space in SPACES:
        split = find_nightmare(Covariance(matrix, blocks), jacobian, space=space)
        yield split.factor / find_nightmare(matrix, jacobian, space=space).factor


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    for check in (with_known_zeros, against_slow_search):
        ratios = np.array([list(check(seed)) for seed in trange(count, leave=False)])
        for space, column in zip(SPACES, 100 * ratios.T, strict=True):
            print(
                f"{check.__name__}, {space}: lowest {column.min():.2f} %, "
                f"mean {column.mean():.3f} %",
                flush=True,
            )
