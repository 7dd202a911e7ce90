"""The 27 nonlinear problems of NIST's Statistical Reference Datasets.

Their files are not part of this project. Download them from
https://www.itl.nist.gov/div898/strd/nls/nls_main.shtml into one folder.
"""

import re

import numpy as np
from numpy import arctan, cos, exp, pi, sin


def rational(x, b, degree):
    return np.polyval(b[degree::-1], x) / np.polyval([*b[:degree:-1], 1], x)


def two_peaks(x, b):
    peaks = (b[i] * exp(-(((x - b[i + 1]) / b[i + 2]) ** 2)) for i in (2, 5))
    return b[0] * exp(-b[1] * x) + sum(peaks)


def three_decays(x, b):
    return sum(b[i] * exp(-b[i + 1] * x) for i in (0, 2, 4))


def cycles(x, b):
    waves = (12, b[1], b[2]), b[3:6], b[6:9]
    return b[0] + sum(
        c * cos(2 * pi * x / t) + s * sin(2 * pi * x / t) for t, c, s in waves
    )


MODELS = {
    "Bennett5": lambda x, b: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": lambda x, b: b[0] * (1 - exp(-b[1] * x)),
    "Chwirut": lambda x, b: exp(-b[0] * x) / (b[1] + b[2] * x),
    "DanWood": lambda x, b: b[0] * x ** b[1],
    "ENSO": cycles,
    "Eckerle4": lambda x, b: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss": two_peaks,
    "Hahn1": lambda x, b: rational(x, b, 3),
    "Kirby2": lambda x, b: rational(x, b, 2),
    "Lanczos": three_decays,
    "MGH09": lambda x, b: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda x, b: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda x, b: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": lambda x, b: b[0] * (1 - exp(-b[1] * x)),
    "Misra1b": lambda x, b: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda x, b: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda x, b: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda x, b: b[0] - b[1] * x[0] * exp(-b[2] * x[1]),
    "Rat42": lambda x, b: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda x, b: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda x, b: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
    "Thurber": lambda x, b: rational(x, b, 3),
}


def starts(path):
    """Return NIST's own two starting points."""
    rows = re.findall(r"^\s*b\d+ =\s+(\S+)\s+(\S+)", path.read_text(), re.M)
    return np.array(rows, float).T


def read(path):
    """Return x, y, their error, the model, and the certified values and errors."""
    text = path.read_text()
    rows = re.findall(r"^\s*b\d+ = .*?(\S+)\s+(\S+)\s*$", text, re.M)
    values, errors = np.array(rows, float).T
    error = float(re.search(r"Residual Standard Deviation:\s*(\S+)", text)[1])
    y, *x = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:]).T
    model = MODELS.get(path.stem) or MODELS[path.stem[:-1]]
    y = np.log(y) if path.stem == "Nelson" else y
    return np.squeeze(x), y, error, model, values, errors
