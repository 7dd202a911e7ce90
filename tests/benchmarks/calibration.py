"""Count false alarms in toys with real refits, and print the manual's table.

python tests/benchmarks/calibration.py [toys per row] [words of a study ...]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))
from alarms import NOMINAL, STATEMENTS, STUDIES, false_alarms

if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    words = sys.argv[2:] or [""]
    studies = [study for study in STUDIES if any(word in study for word in words)]
    rows = [(study, rho, count) for study in studies for rho in (0, 1, -1)]
    errors = np.sqrt(NOMINAL * (1 - NOMINAL) / count)
    print(f"Nominal: {100 * NOMINAL} ± {100 * errors} %. A * is over 2 errors above.")
    print(f"| Study | ρ | {' | '.join(STATEMENTS)} | warned |")
    with ProcessPoolExecutor() as pool:
        results = pool.map(false_alarms, *zip(*rows, strict=True))
        for (study, rho, _), (rates, warned) in zip(rows, results, strict=True):
            cells = [
                f"{100 * own[0]:.1f}, {100 * own[1]:.2f}".replace("nan, nan", "none")
                + "*" * bool((own > NOMINAL + 2 * errors).any())
                for own in rates
            ]
            print(
                f"| {study} | {rho} | {' | '.join(cells)} | {100 * warned:.0f} |",
                flush=True,
            )
