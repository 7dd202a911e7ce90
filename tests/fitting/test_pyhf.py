"""Constraints that are read from a pyhf model, or typed for one."""

import pyhf
import pytest
from pytest import approx

from iminuit_derate import DeratedConstraint, DeratingWarning, Minuit

COUNTS = [235, 138, 250, 170]


def model_with(*modifiers):
    """Return two channels, whose backgrounds each have one of these modifiers."""
    mu = {"name": "mu", "type": "normfactor", "data": None}
    samples = [([30, 40], [200, 100]), ([35, 45], [220, 120])]
    channels = [
        {
            "name": f"channel {i}",
            "samples": [
                {"name": "s", "data": signal, "modifiers": [mu]},
                {"name": "b", "data": background, "modifiers": [modifiers[i]]},
            ],
        }
        for i, (signal, background) in enumerate(samples)
    ]
    return pyhf.Model({"channels": channels}, poi_name="mu")


def fitted(model):
    pyhf.set_backend("numpy", "minuit")
    data = COUNTS + model.config.auxdata
    return data, pyhf.infer.mle.fit(data, model, return_result_obj=True)[1].minuit


def modifier(name, kind, data):
    return {"name": name, "type": kind, "data": data}


STAT = modifier("a", "staterror", [10, 8]), modifier("b", "staterror", [11, 6])


def test_values_come_from_the_data_and_errors_from_the_model():
    data = [*COUNTS, 1.0, 1.1, 0.9, 1.2]
    constraint = DeratedConstraint.from_pyhf(
        model_with(*STAT), data, ["b[1]", "a"], correlation=0
    )
    assert constraint.value == approx([1.2, 1.0, 1.1])
    assert constraint.covariance.diagonal() ** 0.5 == approx(
        [6 / 120, 10 / 200, 8 / 100]
    )


@pytest.mark.parametrize(
    ("names", "auxiliary", "message"),
    [
        ("mu", 4, "'mu' has no Gaussian constraint"),
        ("p", 4, r"'p\[0\]' has no Gaussian constraint"),
        ("c", 4, "no parameter 'c'"),
        ("a", 0, "4 bins and 4 auxiliary data"),
    ],
)
def test_from_pyhf_refuses_by_name(names, auxiliary, message):
    model = model_with(STAT[0], modifier("p", "shapesys", [11, 6]))
    with pytest.raises(ValueError, match=message):
        DeratedConstraint.from_pyhf(model, COUNTS + [1] * auxiliary, names)


def test_constraint_typed_far_too_wide_warns_and_is_stated():
    model = model_with(*STAT)
    data, old = fitted(model)
    names = ["a[0]", "b[0]"]
    right = DeratedConstraint.from_pyhf(model, data, names, correlation=(0, 1))
    assert Minuit.from_fit(old, constraints=right, poi="mu").summary().warnings == []
    typed = DeratedConstraint(names, 1, [10, 11], correlation=(0, 1))
    with pytest.warns(DeratingWarning, match="holds a tighter term"):
        summary = Minuit.from_fit(old, constraints=typed, poi="mu").summary()
    assert "1 ± 10 on 'a[0]'; 1 ± 11 on 'b[0]'" in " ".join(summary.assumptions)


@pytest.mark.filterwarnings("ignore::iminuit_derate.DeratingWarning")
def test_right_constraint_is_taken_although_its_fitted_error_is_larger():
    model = model_with(
        modifier("j1", "normsys", {"hi": 1.08, "lo": 1.08}),
        modifier("j2", "normsys", {"hi": 1.10, "lo": 1.05}),
    )
    data, old = fitted(model)
    assert old.errors["j1"] > 1.2
    typed = DeratedConstraint(["j1", "j2"], 0, 1, correlation=(0.3, 0.9))
    read = DeratedConstraint.from_pyhf(
        model, data, ["j1", "j2"], correlation=(0.3, 0.9)
    )
    fits = [Minuit.from_fit(old, constraints=own, poi="mu") for own in (typed, read)]
    assert fits[0].derating.errors == approx(fits[1].derating.errors)
