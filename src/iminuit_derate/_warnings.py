"""The doubts of a result, and the package's warning."""

import inspect
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field


class DeratingWarning(UserWarning):
    """The derating rests on an assumption that deserves a look."""


@dataclass(frozen=True)
class Doubt:
    """A reason why a result may not mean what it says.

    Two doubts are the same if they are of one kind, about the same things, with the
    same figures. Their wording decides nothing.

    Attributes
    ----------
    kind
        A name for the question that was answered with no.
    about
        The parameters, blocks or sources that it concerns.
    finding
        What was found, in sentences that can stand in a paper.
    advice
        What the user can do about it.
    figures
        Numbers that tell it from another of its kind about things of the same name.
    """

    kind: str
    about: Sequence[Hashable]
    finding: str = field(compare=False)
    advice: str = field(default="", compare=False)
    figures: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "about", tuple(self.about))

    def __str__(self) -> str:
        return f"{self.finding} {self.advice}".rstrip()


def warn(message: str | Doubt) -> None:
    """Issue a `DeratingWarning` from the first caller outside iminuit and here."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("iminuit", "iminuit_derate", "functools", "contextlib"):
            break
        frame = frame.f_back
        level = level + 1
    warnings.warn(str(message), DeratingWarning, stacklevel=level)
