"""The shapes that existing iminuit fits have, each with a small stand-in."""

from typing import Annotated

import iminuit
import numpy as np
import pytest
from functions import assert_like_line, part, parts, pulls
from problems import BLOCKS, ERROR, X, Y, line, line_cost
from pytest import approx
from scipy.stats import chi2

from iminuit_derate import Asymmetric, DeratedCost, DeratingWarning, Minuit

RIGHT = line_cost().fit(0, 1)


def total(a, b):
    return sum(parts(a, b).values())


def test_one_summed_number_warns_that_nothing_is_derated():
    with pytest.warns(DeratingWarning, match="'total' is the only block"):
        assert DeratedCost(total).fit(0, 1).errordef == 1


def test_script_sets_errordef_itself():
    m = Minuit(DeratedCost(parts), 0, 1)
    m.errordef = Minuit.LEAST_SQUARES
    assert_like_line(m.migrad())
    with pytest.warns(DeratingWarning, match=r"DeratedCost\(nll, errordef=0.5\)"):
        Minuit(DeratedCost(parts), 0, 1).errordef = Minuit.LIKELIHOOD


def test_pulls_belong_in_their_block_and_a_prior_in_its_own_group():
    def terms(mean, p, q):
        data = {"A": ((mean + p) / 0.1) ** 2, "B": ((mean + q) / 0.1) ** 2}
        return {**data, "pull A": p**2, "pull B": q**2}

    def error(**options):
        return DeratedCost(terms, **options).fit(1, 1, 1).derating.errors["mean"]

    assert error(blocks=list("ABAB")) == approx(1.005, abs=1e-3)
    assert error(groups=["data", "data", "A", "B"]) == approx(0.714, abs=1e-3)


def test_likelihood_beside_a_chi2_and_one_of_the_wrong_sign():
    both = DeratedCost(part("A")) + DeratedCost(part("B"))
    assert_like_line((both + DeratedCost(part("C", 0.5), errordef=0.5)).fit(0, 1))
    for scale in -0.01, -50:
        wrong = DeratedCost(part("C", scale), blocks="ln L")
        with pytest.raises(ValueError, match="'ln L' only curves downwards"):
            (both + wrong).fit(1, 2)


def cells(function, width):
    return lambda mean: function(width * np.round(mean / width))


@pytest.mark.parametrize("width", [0.01, 0.05, 0.2])
def test_tabulated_chi2_does_not_vanish(width):
    table = DeratedCost(cells(lambda mean: (mean - 1) ** 2, width))
    m = (table + DeratedCost(lambda mean: mean**2)).fit(0.1).minos()
    assert m.values[0] == approx(0.5, abs=0.1)
    assert m.errors[0] == approx(1, rel=0.1)
    assert m.merrors[0].upper - m.merrors[0].lower == approx(2, rel=0.1)


def test_total_among_the_parts_warns_unless_there_are_two():
    with pytest.warns(DeratingWarning, match="'all' is the sum of the others"):
        DeratedCost(lambda a, b: {**parts(a, b), "all": total(a, b)}).fit(0, 1)
    assert DeratedCost(lambda a, b: [total(a, b)] * 2).fit(0, 1).errordef == approx(2)


@pytest.mark.parametrize("room", [(0.7, np.inf), (0.7, 0.8), (-0.1, 3)])
@pytest.mark.filterwarnings("ignore:.*limit")
def test_steps_stay_inside_the_limits(room):
    lower, upper = RIGHT.values["b"] + np.multiply(room, [-0.2, 0.2])

    def inside(a, b: Annotated[float, lower:upper]):
        assert lower <= b <= upper
        seen.append(b)
        return parts(a, b)

    seen = []
    m = DeratedCost(inside).fit(1, lower + 0.1)
    assert m.nfcn < len(seen)
    assert m.limits["b"] == (lower, upper)
    assert dict(m.derating.errors) == approx(dict(RIGHT.derating.errors), rel=1e-3)


def test_equal_limits_fix_a_parameter():
    m = Minuit(DeratedCost(parts), 0, 2)
    m.limits["b"] = (2, 2)
    assert list(m.migrad().derating.factors) == ["a"]


@pytest.mark.parametrize("errordef", [1, 0.5])
def test_package_builds_the_minuit(errordef):
    def in_unit(p):
        return {k: errordef * value for k, value in parts(*p[:2]).items()}

    m = iminuit.Minuit(lambda p: sum(in_unit(p).values()) + 7, [0, 1, 3], name="abc")
    m.errordef, m.limits["b"], m.fixed["c"] = errordef, (-50, 50), True
    before = repr(m.migrad()), m.nfcn
    new = Minuit.from_fit(m, in_unit, ndata=12)
    assert (repr(m), m.nfcn) == before
    assert (new.parameters, new.limits, new.fixed) == (m.parameters, m.limits, m.fixed)
    assert dict(new.derating.errors) == approx(dict(RIGHT.derating.errors), rel=1e-3)
    assert new.derating.gof.pvalue == approx(RIGHT.derating.gof.pvalue, rel=1e-3)
    by_pulls = Minuit.from_fit(m, lambda p: pulls(*p[:2]), residuals=True)
    assert by_pulls.errors["b"] == approx(RIGHT.errors["b"], rel=1e-3)
    with pytest.raises(ValueError, match="do not add up"):
        Minuit.from_fit(m, lambda p: [*in_unit(p).values()][:2])


def test_block_uses_only_some_parameters():
    calls = []
    first = DeratedCost(lambda a: calls.append(1) or (a - 1) ** 2)
    second = DeratedCost(lambda b, c: calls.append(2) or (b - c) ** 2 + c**2)
    m = (first + second).fit(0, 1, 1)
    assert m.derating.propagate(lambda a, c: a - c).error == approx(2, rel=1e-4)
    assert calls.count(1) < calls.count(2)


@pytest.mark.parametrize(
    "wrap",
    [lambda f: lambda *args: f(*args), lambda f: lambda p: f(p[0], p[1:].item())],
    ids=["*args", "one array"],
)
@pytest.mark.parametrize("start", [(0, 1), (np.array([0, 1]),)])
def test_names_given_apart(wrap, start):
    assert_like_line(DeratedCost(wrap(parts), name=["a", "b"]).fit(*start))
    terms = [DeratedCost(wrap(part(k)), name=["a", "b"]) for k in "AB"]
    assert_like_line((sum(terms) + DeratedCost(part("C"))).fit(*start))


def test_arrays_without_names():
    terms = [DeratedCost(lambda p, k=k: part(k)(*p), name=["p"]) for k in "ABC"]
    assert_like_line(sum(terms).fit([0, 1]))
    assert_like_line(DeratedCost(lambda p: parts(*p)).fit([0, 1]))
    with pytest.raises(ValueError, match="no names to match"):
        terms[0] + DeratedCost(lambda *args: 0)


class Analysis:
    """Keeps its parameters as state, cannot be copied, and is in units of -ln L."""

    errordef = 0.5

    def __deepcopy__(self, memo):
        raise AssertionError("It was copied.")

    def __call__(self, a, b):
        self.state = [a, b]
        return {k: value / 2 for k, value in parts(a, b).items()}


def test_callable_object_and_bound_method_are_never_copied():
    for cost in DeratedCost(Analysis()), DeratedCost(Analysis().__call__, errordef=0.5):
        m = cost.fit(0, 1)
        assert_like_line(m.__copy__())
        assert m.reweighted("b").valid


def test_shared_state_ends_at_the_best_fit():
    analysis = Analysis()
    m = Minuit(DeratedCost(analysis), 0, 1)
    for use in (
        m.migrad,
        m.hesse,
        m.minos,
        lambda: m.mncontour(0, 1),
        lambda: m.test(a=0),
    ):
        use()
        assert analysis.state == list(m.values)


def test_one_call_gives_every_block():
    def calls(count):
        seen = []

        def by_block(a, b):
            seen.append(a)
            squares = ((Y - line(X, a, b)) / ERROR) ** 2
            return dict(enumerate(squares.reshape(count, -1).sum(1)))

        m = DeratedCost(by_block, ndata=12).fit(0, 1)
        assert "Quote this" in str(m)
        return len(seen) - m.nfcn, m.nfcn

    assert calls(2)[0] == calls(12)[0] < calls(2)[1]


def test_errors_picked_by_the_side_of_the_residual():
    def by_side(a, b):
        d = line(X, a, b) - Y
        return d / np.where(d > 0, 1.2 * ERROR, 0.8 * ERROR)

    right = line_cost(yerror=Asymmetric(0.8 * ERROR, 1.2 * ERROR, rule="side")).fit(
        0, 1
    )
    m = DeratedCost(lambda a, b: by_side(a, b) ** 2, blocks=BLOCKS).fit(0, 1)
    assert m.minos().merrors["b"].upper == approx(
        right.minos().merrors["b"].upper, rel=0.02
    )


@pytest.mark.parametrize("wall", [1e100, np.inf, dict.fromkeys("ABC", 1e100)])
def test_wall_shortens_the_steps(wall):
    def walled(distance):
        edge = RIGHT.values["b"] + distance * RIGHT.errors["b"] / RIGHT.errordef**0.5
        m = Minuit(DeratedCost(lambda a, b: wall if b > edge else parts(a, b)), 1, 1.7)
        m.values, m.errors = RIGHT.values, 0.001
        return m

    with pytest.warns(DeratingWarning, match="far from linear"):
        assert_like_line(walled(0.3).migrad())
    with pytest.warns(DeratingWarning, match="wall right beside the best fit"):
        m = walled(0.02).migrad()
    assert not m.valid
    assert m.derating is None


def test_nuisance_solved_inside_a_block():
    def profiled(a, b):  # each block has an offset of its own, with a pull of 0.1
        shifts = {k: 0.1 / ERROR[k == BLOCKS] for k in "ABC"}
        return {
            k: r @ r - (r @ shifts[k]) ** 2 / (1 + shifts[k] @ shifts[k])
            for k, r in pulls(a, b).items()
        }

    matrix = np.diag(ERROR**2) + 0.01 * (BLOCKS[:, None] == BLOCKS)
    assert_like_line(DeratedCost(profiled).fit(0, 1), yerror=matrix)


def test_entries_finer_than_experiments_are_merged():
    def by_point(a, b):
        return dict(enumerate(((Y - line(X, a, b)) / ERROR) ** 2))

    for blocks in BLOCKS, dict(enumerate(BLOCKS)):
        m = DeratedCost(by_point, blocks=blocks, ndata=np.ones(12)).fit(0, 1)
        assert_like_line(m)
        assert list(m.derating.gof.block_chi2) == ["A", "B", "C"]


def noisy(size):
    def function(a, b):
        phases = 1e7 * (a + 2.3 * b) * np.array([1, 1.7, 2.9])
        return np.array([*parts(a, b).values()]) + size * np.sin(phases)

    return DeratedCost(function)


@pytest.mark.parametrize("size", [1e-5, 1e-3, 0.01])
def test_noise_gets_wide_steps(size):
    m = noisy(size).fit(0, 1)
    assert_like_line(m, rel=0.1)
    assert m.minos().merrors["b"].upper == approx(RIGHT.errors["b"], rel=0.1)


def test_cost_without_a_hessian_gets_the_bound():
    cost = DeratedCost(lambda a: np.abs(a) * np.array([1, 0.01, 0.01]))
    with pytest.warns(DeratingWarning) as seen:
        m = cost.fit(0)
    assert "too rough for its Hessians" in str(seen[0].message)
    assert m.errordef == m.derating.factors["a"] == 3
    assert not m.derating.propagate(lambda a: a).exact
    assert m.test(a=2).pvalue == approx(chi2.sf(2.04 / 3, 1))
    with pytest.raises(ValueError, match="no weights are best"):
        m.reweighted()


def test_upper_limit_counts_only_where_it_is_met():
    def with_limit(limit):
        return DeratedCost(
            lambda a: {"A": a**2, "B": a**2, "limit": max(a - limit, 0) ** 2}
        )

    with pytest.warns(DeratingWarning, match="'limit' has no curvature.*upper limit"):
        assert with_limit(10).fit(1).errors[0] == approx(1, rel=1e-3)
    assert with_limit(-3).fit(1).errors[0] == approx(1, rel=1e-3)
