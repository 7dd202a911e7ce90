"""Record the numbers, warnings and model calls of seeded fits of every kind.

    python tests/benchmarks/record.py before.json
    python tests/benchmarks/record.py after.json before.json

The second form also lists what has changed.
"""

import difflib
import json
import sys
import warnings
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1]))
from kinds import KINDS, Sample

from iminuit_derate import run_toys

SEEDS = 4
TOLERANCE = 1e-6


def questions(m):
    """Return what is asked of each fit. An answer is a text, or some numbers."""
    name = m.parameters[-1]
    far = m.values[name] + 2 * m.errors[name]
    return {
        "fit": lambda: [*m.values, *m.errors, m.fval, m.errordef, m.ndof],
        "errors": lambda: list(m.derating.errors.values()),
        "report": lambda: str(m.derating),
        "details": lambda: str(m.derating.details),
        "minos": lambda: [m.minos(name).merrors[name].lower, m.merrors[name].upper],
        "test": lambda: [m.test(**{name: far}).sigmas],
        "tension": lambda: [test.sigmas for test in m.tension().values()],
        "budget": lambda: str(m.derating.budget(name)),
        "reweighted": lambda: list(m.reweighted(name).derating.errors.values()),
        "paragraph": lambda: m.summary().to_text(),
        "toys": lambda: run_toys(m, 3, seed=1, progress=False).values.ravel().tolist(),
    }


def record(kind, seed):
    sample = Sample(seed)
    answers = {}
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        for question, ask in questions(KINDS[kind](sample)).items():
            try:
                answers[question] = ask()
            except (ValueError, RuntimeError) as refusal:
                answers[question] = str(refusal)
            answers[f"calls of {question}"] = [sample.calls]
            sample.calls = 0
    return answers | {"warnings": "\n".join(str(own.message) for own in seen)}


def is_same(old, new):
    if isinstance(old, str) or isinstance(new, str) or len(old) != len(new):
        return old == new
    return np.allclose(old, new, rtol=TOLERANCE, atol=0, equal_nan=True)


def change(old, new):
    if isinstance(old, str) and isinstance(new, str):
        lines = difflib.ndiff(old.split("\n"), new.split("\n"))
        return " ".join(" ".join(line.split()) for line in lines if line[0] in "+-")
    return f"{old} became {new}"


if __name__ == "__main__":
    fits = {f"{k}, seed {s}": record(k, s) for k in KINDS for s in range(SEEDS)}
    Path(sys.argv[1]).write_text(json.dumps(fits))
    for path in sys.argv[2:]:
        for fit, answers in json.loads(Path(path).read_text()).items():
            for question, old in answers.items():
                if not is_same(old, fits[fit][question]):
                    print(f"{fit}, {question}: {change(old, fits[fit][question])}")
