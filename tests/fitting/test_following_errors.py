"""Errors relative to the model, and errors in x."""

import copy
import pickle
import re
from pathlib import Path

import astropy.units as u
import iminuit
import numpy as np
import pandas as pd
import pytest
from iminuit.cost import NormalConstraint
from problems import line
from pytest import approx
from scipy.optimize import approx_fprime, least_squares

from iminuit_derate import (
    Asymmetric,
    Covariance,
    DeratedLeastSquares,
    DeratingWarning,
    Minuit,
    average,
    hepdata,
    plot,
    run_toys,
)
from iminuit_derate._solvers import passes

# Pearson's points with York's weights (York and others, Am. J. Phys. 72, 367).
X = np.array([0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4])
Y = np.array([5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5])
XERROR = np.array([1000, 1000, 500, 800, 200, 80, 60, 20, 1.8, 1]) ** -0.5
YERROR = np.array([1, 1.8, 4, 8, 20, 20, 70, 70, 100, 500]) ** -0.5
YORK = [5.47991, -0.48053, 0.29497, 0.05798, 11.866]


def york(x=X, model=line, xerror=XERROR, **options):
    return DeratedLeastSquares(x, Y, YERROR, model, xerror=xerror, blocks=0, **options)


def figures(m):
    return [*m.values, *m.derating.errors.values(), m.derating.gof.chi2]


COSTS = {
    "plain": york,
    "gradient": lambda: york(grad=lambda x, a, b: [x**0, x]),
    "known": lambda: york(xerror=Covariance.known(XERROR)),
    "matrix": lambda: york(xerror=np.diag(XERROR**2)),
    "two sides": lambda: york(xerror=Asymmetric(XERROR, XERROR)),
    "units": lambda: york(X * u.m, xerror=100 * XERROR * u.cm),
    "second coordinate": lambda: york(
        [Y, X], lambda x, a, b: a + b * x[1], [None, XERROR]
    ),
    "sum": lambda: sum(
        DeratedLeastSquares(
            X[i], Y[i], YERROR[i], line, xerror=XERROR[i], blocks=0, groups=i.start
        )
        for i in (slice(0, 4), slice(4, 10))
    ),
    "masked": lambda: DeratedLeastSquares(
        [*X, 1],
        [*Y, 99],
        [*YERROR, 1],
        line,
        xerror=np.ma.masked_invalid([*XERROR, np.nan]),
        blocks=0,
    ),
    "pickled": lambda: pickle.loads(pickle.dumps(york())),
}


@pytest.mark.parametrize("form", COSTS)
def test_yorks_line(form):
    cost = COSTS[form]()
    assert cost(*YORK[:2]) == approx(YORK[-1], rel=1e-4)
    m = Minuit(cost, a=0, b=0).migrad()
    assert figures(m) == approx(YORK, rel=2e-4)
    assert list(m.minos().errors) == approx(YORK[2:4], rel=2e-3)


@pytest.mark.filterwarnings("ignore:.*(linear|errors change)")
def test_decay_is_that_of_odrpack():
    y = [10.4, 5.6, 4.1, 2.0, 1.5, 0.7, 0.6, 0.25]
    cost = DeratedLeastSquares(
        np.arange(8),
        y,
        0.1,
        lambda x, n, tau: n * np.exp(-x / tau),
        xerror=0.2,
        blocks=0,
    )
    right = [10.1726, 1.97607, 0.7421, 0.09684, 5.4699]
    assert figures(cost.fit(5, 1)) == approx(right, rel=2e-4)


def test_errors_in_x_alone_give_the_inverse_regression():
    slope, offset = np.polyfit(Y, X, 1)
    m = DeratedLeastSquares(X, Y, 0, line, xerror=0.3, blocks=0).fit(0, 0)
    assert list(m.values) == approx([-offset / slope, 1 / slope], rel=1e-4)


PAIR = np.array([1.5, 1.0])
OWN = Covariance.known(0.1 * PAIR)
SHARED = Covariance.source(0.2 * PAIR, correlation=1, name="norm")


@pytest.mark.parametrize(
    ("errors", "right", "doubt"),
    [
        (OWN + SHARED, [0.882, 0.218], "'norm' .*Peelle.*relative"),
        (OWN + SHARED.relative(PAIR), [1.1538, 0.2453], "errors change"),
        (
            OWN + Covariance.source(20 * u.percent, "all").relative(),
            [1.1538, 0.2453],
            "errors change",
        ),
        ((OWN + SHARED).relative(to=PAIR), [1.25, 0.2652], "errors change"),
    ],
)
def test_peelles_pair(errors, right, doubt):
    with pytest.warns(DeratingWarning, match=doubt):
        m = average(PAIR, errors)
    assert [m.values[0], m.errors[0]] == approx(right, abs=6e-4)


def test_shared_scale_of_x_is_an_error_of_the_slope():
    x, labs = np.tile(np.linspace(-1, 1, 5), 2), np.repeat([0, 1], 5)
    scale = Covariance.source(0.01, labs, correlation=(0, 1), name="scale").relative()
    m = DeratedLeastSquares(
        x, 3 - 2 * x, Covariance.known(0.01), line, xerror=scale
    ).fit(0, 1)
    assert m.derating.budget("b").sources["scale"] == approx(
        (0.02 * 0.75**0.5, 0.02), rel=1e-3
    )
    assert m.derating.errors["a"] == approx(0.01 / 10**0.5, rel=1e-3)


def test_relative_error_follows_the_sign_of_the_prediction():
    errors = Covariance.known(0.01) + Covariance.source(0.05, "all").relative()
    x = np.linspace(-1, 1, 8)
    m = DeratedLeastSquares(x, 2 * x, errors, line).fit(0, 0)
    assert list(m.derating.errors.values()) == approx([0.01 / 8**0.5, 0.1], rel=3e-3)


def test_fits_that_share_a_cost_keep_their_own_errors():
    cost = york()
    m = cost.fit(5, -1)
    other = copy.copy(m).fixto("b", -0.2).migrad()
    assert other.errors["a"] != approx(m.errors["a"], rel=0.1)
    assert m.minos().merrors["b"].upper == approx(YORK[3], rel=2e-3)
    cost.y = Y + 1
    assert m.derating is None
    assert m.migrad().values["a"] == approx(YORK[0] + 1, rel=1e-4)
    cost.xerror = None
    assert list(m.migrad().values) == approx(
        np.polyfit(X, Y + 1, 1, w=1 / YERROR)[::-1], rel=1e-3
    )


def test_stock_minuit_is_refused():
    for cost in york(), york() + york():
        with pytest.raises(ValueError, match="use iminuit_derate.Minuit"):
            iminuit.Minuit(cost, 0, 1)


def test_fit_fails_if_the_passes_do_not_settle(monkeypatch):
    monkeypatch.setattr(passes, "_MOST_PASSES", 2)
    with pytest.warns(DeratingWarning, match="do not settle"):
        m = york().fit(0, 0)
    assert not m.valid
    assert m.derating is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"xerror": np.where(X == 1.8, -1, 0.1)}, "xerror of point 2 .* is -1"),
        ({"xerror": np.where(X == 1.8, np.nan, 0.1)}, "xerror of point 2 .* is nan"),
        ({"xerror": [0.1] * 3}, "In xerror: .* 3 points"),
        ({"x": [X, Y], "xerror": 0.1}, "an entry for each"),
        ({"model": lambda x, a, b: a + b * X}, "no slope in x at point 0"),
        (
            {
                "x": np.arange(10) - 0.5 * (X != 1.8),
                "xerror": 0.01,
                "model": lambda x, a, b: a + b * np.floor(x),
            },
            "no slope in x at point 2",
        ),
    ],
)
def test_bad_errors_of_x_name_the_point(options, message):
    with pytest.raises(ValueError, match=message):
        york(**options).fit(5, -1)


def test_prediction_of_zero_names_the_point():
    cost = DeratedLeastSquares(
        X, Y, Covariance.known(0.1).relative(), lambda x, b: b * x
    )
    with pytest.raises(ValueError, match="point 0 .* the prediction is zero"):
        cost.fit(1)
    with pytest.raises(ValueError, match="to is 0 at point 0"):
        Covariance.known(0.1).relative(X)


@pytest.mark.parametrize("covariance", [None, YERROR])
def test_toys_draw_x_too(covariance):
    m = york().fit(5, -1)
    toys = run_toys(m, 300, seed=1, covariance=covariance, progress=False)
    assert toys.values.std(0) == approx(YORK[2:4], rel=0.13)
    assert toys.chi2.mean() == approx(8, abs=0.7)


def test_plot_has_bars_in_x(ax):
    bars = plot.fit(york().fit(5, -1), ax=ax).containers[0].lines[2]
    sizes = [np.ptp(own.get_segments(), axis=1).sum(1) / 2 for own in bars]
    assert np.array(sizes) == approx(np.array([XERROR, YERROR]))


def test_hepdata_labels_can_be_relative():
    t = hepdata.read(Path(__file__).parents[2] / "docs" / "spectrum.yaml")
    errors = t.covariance(independent="stat", correlated="lumi", relative="lum*")
    m = DeratedLeastSquares(t.x, t.y, errors, lambda x, k: k * t.y).fit(1)
    fraction = t.errors["lumi"][0] / t.y[0]
    assert m.derating.budget("k").sources["lumi"][0] == approx(fraction, rel=1e-3)
    assert "Relative errors" in " ".join(m.summary().assumptions)


def test_plain_errors_of_x_take_only_the_groups_that_all_of_y_has():
    def statement(yerror):
        m = DeratedLeastSquares(X, Y, yerror, line, xerror=0.05).fit(5, -1)
        return next(s for s in m.summary().assumptions if "errors in x" in s)

    grouped = Covariance(YERROR, groups=X > 4)
    assert "independent between" in statement(grouped)
    assert "independent between" not in statement(grouped + Covariance.source(0.1))


def test_equal_shifts_of_equal_values_are_no_puzzle():
    errors = Covariance.known(0.01) + Covariance.source(0.2, correlation=1)
    cost = DeratedLeastSquares([0, 1], [1, 1], errors, lambda x, a: a + 0.1 * x)
    (only,) = cost.fit(1).summary().warnings
    assert only.startswith("The fit is rejected")


@pytest.mark.parametrize("method", ["profile", "contour"])
def test_scan_has_the_errors_of_its_own_fit(method):
    def scan():
        names = "ab" if method == "contour" else "a"
        return getattr(m, method)(*names, size=3)[-1]

    m = york().fit(5, -1)
    before = scan()
    copy.copy(m).fixto("b", -0.2).migrad()
    assert scan() == approx(before)


@pytest.mark.parametrize("start", [0, -1])
@pytest.mark.parametrize("xerror", [XERROR, 0.1])
@pytest.mark.parametrize(
    "model",
    [
        lambda x, a, b: a + b * (x - x.mean()),
        lambda x, a, b: a + b * (x - x[0]),
        lambda x, a, b: a + b * x / x.max(),
        lambda x, a, b: a * np.exp(b * x) / np.exp(b * x).mean(),
    ],
)
def test_model_that_uses_the_x_of_other_points_is_refused(model, xerror, start):
    with pytest.raises(ValueError, match=r"point \d.* depends on the x of other"):
        york(model=model, xerror=xerror).fit(4, start)


def test_such_a_model_can_have_relative_errors():
    def centred(x, a, b):
        return a + b * (x - x.mean())

    errors = Covariance.known(0.1).relative()
    slopes = [
        DeratedLeastSquares(X, Y, errors, model).fit(4, -1).values["b"]
        for model in (line, centred)
    ]
    assert slopes[0] == approx(slopes[1], rel=1e-3)


def blurred_fit(model, size, xerror, yerror, rng):
    x = np.linspace(-1.7, 1.7, size)
    y = model(x, 1, 2) + yerror * rng.normal(size=size)
    x = x + xerror * rng.normal(size=size)
    return DeratedLeastSquares(x, y, yerror, model, xerror=xerror, blocks=0).fit(1, 2)


@pytest.mark.parametrize(
    ("model", "size", "xerror", "yerror", "name"),
    [
        (line, 300, 1, 2, "b"),  # scatter that looks like leverage
        (lambda x, a, b: a * np.exp(b * x / 2), 3000, 0.2, 0.2, "a"),  # a bias
    ],
)
def test_large_errors_in_x_warn_by_how_much_toys_miss(
    model, size, xerror, yerror, name
):
    rng = np.random.default_rng(0)
    with pytest.warns(
        DeratingWarning, match=f"errors in x are large.*'{name}'"
    ) as seen:
        fits = [blurred_fit(model, size, xerror, yerror, rng) for _ in range(60)]
    said = [float(re.search(r"about (\S+) times", str(w.message))[1]) for w in seen]
    pulls = [(m.values[name] - " ab".index(name)) / m.errors[name] for m in fits]
    assert len(said) == len(fits)
    assert np.median(said) == approx(np.mean(np.square(pulls)) ** 0.5, rel=0.2)
    assert fits[0].summary().warnings


@pytest.mark.parametrize(("xerror", "yerror"), [(0.3, 0.6), (1, 0.3)])
def test_errors_in_x_that_toys_allow_get_no_warning(xerror, yerror):
    m = blurred_fit(line, 300, xerror, yerror, np.random.default_rng(0))
    assert m.summary().warnings == []


def test_passes_settle_on_a_sharp_peak():
    def peak(x, height, centre, width):
        return height * np.exp(-0.5 * ((x - centre) / width) ** 2)

    def pulls(p):  # with every true x as a parameter
        return np.r_[y - peak(p[3:], *p[:3]), (x - p[3:]) / 0.1]

    rng = np.random.default_rng(1)
    true = np.linspace(-3, 3, 31)
    x = true + 0.03 * rng.normal(size=31)
    y = peak(true, 100, 0, 1) + 0.3 * rng.normal(size=31)
    y[15] += 4  # above the top, where its adjusted x swings from side to side
    with pytest.warns(DeratingWarning, match="errors in x are large"):
        m = DeratedLeastSquares(x, y, 1, peak, xerror=0.1, blocks=0).fit(90, 0.1, 1)
    best = least_squares(pulls, np.r_[100, 0, 1, x])
    assert np.abs((best.x[:3] - m.values) / m.errors).max() < 0.01
    assert m.fval == approx(2 * best.cost, abs=0.01)


@pytest.mark.parametrize("axis", ["x", "y"])
def test_scale_that_follows_the_model_gives_no_false_leverage(axis):
    rng = np.random.default_rng(0)
    x = np.linspace(0, 4, 3000)
    y = line(x, 10, 2) + 0.1 * rng.normal(size=3000)
    errors = {"x": Covariance.known(0.05), "y": Covariance.known(0.1)}
    errors[axis] += Covariance.source(0.02, 0).relative()
    x = x + 0.05 * rng.normal(size=3000)
    m = DeratedLeastSquares(x, y, errors["y"], line, xerror=errors["x"]).fit(9, 1)
    assert m.errors["b"] == approx(0.02 * 2, rel=0.02)
    assert m.summary().warnings == []


def test_passes_settle_at_the_kink_of_an_asymmetric_error():
    x = np.arange(6.0)
    y = [5.01, 7.54, 9.49, 10.8, 12.88, 14.79]
    sides = Covariance(Asymmetric(0.3, 0.6), 0)
    m = DeratedLeastSquares(x, y, sides + Covariance.known(0.01).relative(), line)
    m = m.fit(5, 2)
    fixed = sides + Covariance.known(0.01 * line(x, *m.values))
    assert m.valid
    assert m.fval == approx(DeratedLeastSquares(x, y, fixed, line).fit(5, 2).fval, 1e-3)


def gauss(x, centre, width):
    return 100 * np.exp(-0.5 * ((x - centre) / width) ** 2)


def gauss_gradient(x, centre, width):
    pull = (x - centre) / width
    return gauss(x, centre, width) * np.array([pull, pull**2]) / width


def scaled_spectra(size):
    """Return a precise peak in two blocks, whose x have scale errors of this size."""
    true = np.linspace(7, 13, 40)
    blocks = np.arange(40) % 2
    y = gauss(true, 10, 1) + np.random.default_rng(0).normal(size=40)
    return true * (1 + size * np.array([0.8, -0.3])[blocks]), y, blocks


@pytest.mark.parametrize("form", ["plain", "gradient", "array", "sum"])
@pytest.mark.parametrize("size", [0.003, 0.01, 0.03])
def test_shared_scale_of_x_is_the_fit_with_its_nuisance_parameters(size, form):
    x, y, blocks = scaled_spectra(size)
    scale = Covariance.source(size, blocks, correlation=0.5).relative()
    model = (lambda x, p: gauss(x, *p)) if form == "array" else gauss
    grad = gauss_gradient if form == "gradient" else None
    cost = DeratedLeastSquares(
        x, y, Covariance.known(1), model, xerror=scale, grad=grad
    )
    if form == "sum":
        cost = NormalConstraint("other", 0, 1) + cost
    start = [[10, 1]] if form == "array" else [0, 10, 1][form != "sum" :]
    m = Minuit(cost, *start).migrad()
    name = m.parameters[-2]

    def chi2(centre, width, s, t):
        true = x / (1 + size * np.array([s, t])[blocks])
        return (
            np.sum((y - gauss(true, centre, width)) ** 2)
            + (s * s - s * t + t * t) / 0.75
        )

    right = iminuit.Minuit(chi2, 10, 1, 0, 0).migrad().minos("centre", cl=3)
    error = right.errors[0]
    assert m.values[name] == approx(right.values[0], abs=0.05 * error)
    assert m.errors[name] == approx(error, rel=0.02)
    ours, theirs = m.minos(name, cl=3).merrors[name], right.merrors["centre"]
    assert ours.upper - ours.lower == approx(theirs.upper - theirs.lower, rel=0.02)
    assert m.test(**{name: m.values[name] - 3 * error}).sigmas == approx(3, rel=0.02)
    if grad:
        away = np.array(m.values) + m.errors
        numerical = approx_fprime(away, lambda p: cost(*p), 1e-8)
        assert cost.grad(*away) == approx(numerical, rel=1e-3)


def test_reweighted_fit_keeps_a_shared_scale_of_x():
    x, y, blocks = scaled_spectra(0.01)
    scale = Covariance.source({0: 0.01, 1: 0.02}, blocks).relative()
    m = DeratedLeastSquares(x, y, Covariance.known(1), gauss, xerror=scale).fit(10, 1)
    best = m.reweighted("centre").minos()
    found = best.merrors["centre"]
    assert [best.errors[0], -found.lower, found.upper] == approx([0.1] * 3, rel=0.03)


@pytest.mark.parametrize("reweight", [False, True])
def test_significance_has_the_larger_of_the_errors_here_and_there(reweight):
    m = average([10, 10], Covariance(0.1).relative())
    m = m.reweighted("mean") if reweight else m
    assert m.test(mean=13).sigmas == approx(3 / 1.3, rel=1e-3)
    assert m.test(mean=7).sigmas == approx(3, rel=1e-3)
    assert m.test(mean=0).sigmas == approx(10, rel=1e-3)


def test_covariance_of_x_is_checked_as_that_of_y():
    y = pd.Series(Y, list("abcdefghij"))
    backwards = Covariance(pd.Series(XERROR, y.index)[::-1])
    with pytest.warns(DeratingWarning, match="xerror has the labels of y in another"):
        DeratedLeastSquares(X, y, YERROR, line, xerror=backwards)
    with pytest.raises(ValueError, match="but x has no unit"):
        york(xerror=XERROR * u.m)


def test_steps_that_the_slope_misses_get_a_warning():
    def tabulated(x, a, b):
        return a + b * np.round(x, 1) + 0.01 * x

    x = np.arange(8.0)
    cost = DeratedLeastSquares(x, 1 + 2 * x, 0.3, tabulated, xerror=0.2, blocks=0)
    # The true errors are √(0.3² + 0.4²) / 0.3 times larger.
    with pytest.warns(DeratingWarning, match="off by about 1.7 times"):
        cost.fit(1, 1)
