"""A pyhf fit of three years, whose jet scales are correlated by 50 to 75 %.

The counts are made up. Each year has two bins and a nuisance parameter of its own.
"""

import pyhf

from iminuit_derate import DeratedConstraint, DeratedCost, Minuit

YEARS = {  # signal, background, its relative error, and the observed counts
    "2016": ([12, 20], [50, 30], 0.12, [64, 47]),
    "2017": ([15, 24], [60, 35], 0.10, [70, 63]),
    "2018": ([25, 41], [100, 62], 0.15, [131, 99]),
}
NAMES = [f"jes_{year}" for year in YEARS]


def workspace():
    """Return what a published JSON file would hold."""
    channels, observations = [], []
    for year, (signal, background, error, counts) in YEARS.items():
        mu = {"name": "mu", "type": "normfactor", "data": None}
        ends = {"hi": 1 + error, "lo": 1 / (1 + error)}
        jes = {"name": f"jes_{year}", "type": "normsys", "data": ends}
        samples = [
            {"name": "signal", "data": signal, "modifiers": [mu]},
            {"name": "background", "data": background, "modifiers": [jes]},
        ]
        channels.append({"name": year, "samples": samples})
        observations.append({"name": year, "data": counts})
    measurement = {"name": "fit", "config": {"poi": "mu", "parameters": []}}
    return pyhf.Workspace(
        {
            "channels": channels,
            "observations": observations,
            "measurements": [measurement],
            "version": "1.0.0",
        }
    )


def from_its_fit(model, data, correlation=(0.5, 0.75)):
    """Let pyhf fit, and then replace its constraints."""
    pyhf.set_backend("numpy", "minuit")
    _, result = pyhf.infer.mle.fit(data, model, return_result_obj=True)
    jes = DeratedConstraint.from_pyhf(
        model, data, NAMES, correlation=correlation, name="jet scale"
    )
    return Minuit.from_fit(result.minuit, constraints=[jes], poi="mu")


def without_a_fit(model, data, correlation=(0.5, 0.75)):
    """Add the constraints to the likelihood of the counts."""
    counts = pyhf.tensorlib.astensor(data[: model.config.nmaindata])
    likelihood = DeratedCost(
        lambda p: -2 * float(model.mainlogpdf(counts, p).sum()),
        blocks="counts",
        name=model.config.par_names,
    )
    jes = DeratedConstraint.from_pyhf(
        model, data, NAMES, correlation=correlation, name="jet scale"
    )
    m = Minuit(likelihood + jes, *model.config.suggested_init(), poi="mu")
    m.fixed = model.config.suggested_fixed()
    m.limits = model.config.suggested_bounds()
    return m.migrad().hesse()


def main():
    published = workspace()
    model = published.model()
    m = from_its_fit(model, published.data(model))
    print(m.derating)
    print(m.derating.budget("mu"))


if __name__ == "__main__":
    main()
