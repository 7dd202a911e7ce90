"""What a derating is asked to guarantee."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .._inputs import tail_probability
from .._worst_case import check_method

Names = str | Iterable[str] | None


@dataclass(frozen=True)
class Options:
    """The level, the parameters of interest, and the method."""

    cl: float = 3
    poi: frozenset[str] | None = None
    method: str = "worst-case"

    def updated(self, cl: float | None, poi: Names, method: str | None) -> "Options":
        """Return these options with the given ones checked and put in."""
        if cl is not None:
            tail_probability(cl)
        return Options(
            self.cl if cl is None else cl,
            self.poi if poi is None else _checked_poi(poi),
            self.method if method is None else check_method(method),
        )

    def check_names(self, parameters: Sequence[str]) -> None:
        """Refuse parameters of interest that the fit does not have."""
        if unknown := (self.poi or frozenset()) - set(parameters):
            raise ValueError(
                f"poi names the unknown parameter {min(unknown)!r}. The parameters are "
                f"{', '.join(parameters)}."
            )


def common_options(all_options: Sequence[Options]) -> Options:
    """Return the options that the terms of a sum agree on."""
    first = all_options[0]
    for other in all_options[1:]:
        for name in ("cl", "poi", "method"):
            values = [getattr(options, name) for options in (first, other)]
            if values[0] != values[1]:
                a, b = (sorted(v) if isinstance(v, frozenset) else v for v in values)
                raise ValueError(
                    f"The terms of the sum have conflicting {name}: {a!r} and {b!r}. "
                    f"Give every derated term the same {name}."
                )
    return first


def _checked_poi(poi: Names) -> frozenset[str]:
    names = (
        list(poi) if isinstance(poi, Iterable) and not isinstance(poi, str) else [poi]
    )
    if not names or not all(isinstance(name, str) for name in names):
        raise ValueError(
            f"poi={poi!r} must name at least one parameter. Leave it out to cover all."
        )
    return frozenset(map(str, names))
