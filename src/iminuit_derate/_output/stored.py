"""The stored form of a result: strict JSON, which every later release must open.

The manual lists the fields. Within format 1 a field may be added, since readers ignore
those that they do not know. To change or remove one, raise `FORMAT`, and have
`from_fields` turn each older format into the new one.
"""

import json
import os
import sys
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias, cast

import numpy as np

from .._formatting import Phrase
from .._inference import Assumptions, Goodness, Interval, Result, given, skewed
from .._problem import Prior
from .._types import Floats
from .._version import VERSION
from .._warnings import Doubt

FORMAT = 1
_UNSORTED = "saved"  # the kind of a warning in a file that does not say
MAX_BYTES = 100_000_000  # about 2,000 parameters

Record: TypeAlias = dict[str, Any]  # of plain types; None stands for an infinite error


def to_fields(result: Result) -> Record:
    """Return a result as plain types."""
    goodness = result.goodness.value
    intervals = result.intervals.items()
    bound = result.poi_covariance_bound
    optional = {
        "poi": None if result.poi is None else list(result.poi),
        "poi_covariance_bound": bound and _stored(bound.value),
        "asymmetric": result.is_asymmetric,
        "assumes_correlation": result.assumes_correlation,
        "quoted": {name: list(own) for name, own in result.sides.items()}
        if result.sides != _sides_in(result.intervals)
        else None,
        "doubts": [
            [d.kind, list(map(repr, d.about)), d.finding]
            for d in result.doubts
            if d.kind != _UNSORTED
        ]
        or None,
        "scale": None if result.scale == 1 else result.scale,
        "priors": [list(prior) for prior in result.priors] or None,
        "not_gaussian": result.not_gaussian and list(result.not_gaussian.value),
    }
    return {
        "format": FORMAT,
        "version": result.version,
        "parameters": list(result.values),
        "values": dict(result.values),
        "errors": {name: _stored(e) for name, e in result.errors.items()},
        "naive_errors": {name: _stored(e) for name, e in result.naive_errors.items()},
        "bounded": list(result.bounded),
        "intervals": {name: [own.lower, own.upper] for name, own in intervals},
        "interval_levels": {name: own.level for name, own in intervals},
        "covariance_bound": _stored(result.covariance_bound.value),
        "chi2": goodness and goodness.chi2,
        "ndof": goodness and goodness.ndof,
        "pvalue": goodness and goodness.pvalue,
        "assumptions": result.assumptions.sentences(),
        "warnings": list(map(str, result.doubts)),
    } | {name: field for name, field in optional.items() if field is not None}


def from_fields(record: Any) -> Result:
    """Return the result that these fields hold, or say what is wrong with them."""
    _check(record)

    def by_name(field: str) -> dict[str, Any]:
        entries = record[field]
        return {
            name: np.inf if entries[name] is None else entries[name]
            for name in record["parameters"]
            if name in entries
        }

    intervals = {
        name: Interval(lower, upper, record["interval_levels"][name])
        for name, (lower, upper) in by_name("intervals").items()
    }
    sides = _sides_in(intervals)
    if "quoted" in record:
        sides = {
            name: (lower, upper) for name, (lower, upper) in by_name("quoted").items()
        }
    ndof = record["ndof"] and int(record["ndof"])
    test = [record["chi2"], ndof, record["pvalue"]]
    return Result(
        values=by_name("values"),
        errors=by_name("errors"),
        naive_errors=by_name("naive_errors"),
        bounded=tuple(record["bounded"]),
        covariance_bound=given(_matrix(record["covariance_bound"])),
        goodness=given(None if None in test else Goodness(*test)),
        assumptions=Assumptions("", [], record["assumptions"][:], []),
        assumes_correlation=record.get("assumes_correlation"),
        doubts=_doubts_in(record),
        scale=record.get("scale", 1),
        intervals=intervals,
        sides=sides,
        priors=tuple(Prior(*entry) for entry in record.get("priors", [])),
        not_gaussian=given(tuple(record["not_gaussian"]))
        if "not_gaussian" in record
        else None,
        poi=tuple(record["poi"]) if "poi" in record else None,
        poi_covariance_bound=given(_matrix(record["poi_covariance_bound"]))
        if "poi_covariance_bound" in record
        else None,
        is_asymmetric=record.get("asymmetric", _was_asymmetric(record)),
        version=record["version"],
    )


def _doubts_in(record: Record) -> tuple[Doubt, ...]:
    """Return the warnings of a file, with their kinds and findings if it has any."""
    details = list(record.get("doubts", []))
    doubts = []
    for number, text in enumerate(record["warnings"]):
        if details and text.startswith(details[0][2]):
            kind, about, finding = details.pop(0)
            advice = text.removeprefix(finding).strip()
            doubts.append(
                Doubt(kind, [*map(Phrase, about)], finding, advice, (number,))
            )
        else:
            doubts.append(Doubt(_UNSORTED, (), text, figures=(number,)))
    return tuple(doubts)


def _sides_in(intervals: Mapping[str, Interval]) -> dict[str, tuple[float, float]]:
    """Return what is quoted of these intervals, unless a file says otherwise."""
    return {
        name: (lower, upper)
        for name, (lower, upper, level) in intervals.items()
        if level == 1 and skewed(lower, upper)
    }


def _was_asymmetric(record: Record) -> bool | None:
    """Return True if a file that has no field "asymmetric" is of such a fit.

    The release that wrote it said so only in this sentence, which cannot change.
    """
    said = any("Asymmetric errors" in sentence for sentence in record["assumptions"])
    return True if said else None


def _stored(numbers: Any) -> Any:
    return np.where(np.isfinite(numbers), numbers, cast(Any, None)).tolist()


def _matrix(rows: list[list[float | None]]) -> Floats:
    entries = np.array(rows, float)
    return np.where(np.isnan(entries), np.inf, entries)


def write_record(record: Record, path: str | os.PathLike[str]) -> None:
    """Write a file that is complete, or else leave the old one as it is."""
    data = (json.dumps(record, indent=1, allow_nan=False) + "\n").encode()
    if len(data) > MAX_BYTES:
        raise ValueError(
            f"The summary takes {len(data)} bytes; the limit is {MAX_BYTES}."
        )
    target = os.path.realpath(path)
    if not os.path.isdir(os.path.dirname(target)):
        raise FileNotFoundError(f"The folder of {os.fspath(path)!r} does not exist.")
    temporary = f"{target}.{os.urandom(4).hex()}.tmp"
    try:
        with open(temporary, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            os.chmod(temporary, os.stat(target).st_mode)
        os.replace(temporary, target)
    finally:
        with suppress(FileNotFoundError):
            os.remove(temporary)


def read_record(path: str | os.PathLike[str]) -> Record:
    """Return the checked content of a file, or say what is wrong with it."""
    with open(path, "rb") as file:
        data = file.read(MAX_BYTES + 1)
    try:
        if len(data) > MAX_BYTES:
            raise ValueError(f"it is larger than the limit of {MAX_BYTES} bytes")
        try:
            record = json.loads(data, object_pairs_hook=_without_repeats)
        except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
            raise ValueError(f"it is damaged, or no JSON ({error})") from None
        _check(record)
        return cast(Record, record)
    except ValueError as fault:
        raise ValueError(f"Cannot load {os.fspath(path)!r}: {fault}.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> Record:
    record = dict(pairs)
    if len(record) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"it is damaged: {key!r} occurs twice")
    return record


def _is_count(field: Any) -> bool:
    """Return whether this is 1, 2, and so on. JSON does not tell 1 from 1.0."""
    return _is_number(field) and field >= 1 and field == int(field)


def _check(record: Any) -> None:
    """Refuse a record that lacks a field, or garbles one."""
    number: Any = record.get("format") if isinstance(record, dict) else None
    if not _is_count(number):
        raise ValueError("it is no saved Summary, since it has no 'format' number")
    if number > FORMAT:
        raise ValueError(
            f"it has format {number}, from version {record.get('version')}, but this "
            f"version ({VERSION}) reads up to format {FORMAT}. Upgrade iminuit-derate"
        )
    names: Any = record.get("parameters")
    errors: Any = record.get("errors")
    intervals = record.get("intervals")

    def by_name(is_entry: Callable[[Any], bool], keys: Any) -> Callable[[Any], bool]:
        return lambda field: (
            isinstance(field, dict)
            and set(field) == set(keys) <= set(names)
            and all(map(is_entry, field.values()))
        )

    # In this order, since later ones rely on earlier ones.
    fields: dict[str, Callable[[Any], bool]] = {
        "version": lambda field: isinstance(field, str),
        "parameters": lambda field: _is_texts(field) and len(set(field)) == len(field),
        "values": by_name(_is_number, names),
        "errors": by_name(_is_size, errors),
        "naive_errors": by_name(_is_size, errors),
        "bounded": lambda field: _is_texts(field) and set(field) <= set(errors),
        "intervals": by_name(_is_interval, intervals),
        "interval_levels": by_name(lambda cl: _is_number(cl) and cl > 0, intervals),
        "covariance_bound": lambda field: _is_covariance(field, names, errors),
        "chi2": _is_size,
        "ndof": lambda field: field is None or _is_count(field),
        "pvalue": lambda field: _is_size(field) and (field or 0) <= 1,
        "assumptions": _is_texts,
        "warnings": _is_texts,
    }
    optional: dict[str, Callable[[Any], bool]] = {
        "poi": lambda field: _is_texts(field) and set(field) <= set(errors),
        "poi_covariance_bound": lambda field: _is_covariance(
            field, record.get("poi", []), errors
        ),
        "quoted": by_name(_is_interval, record.get("quoted")),
        "doubts": lambda field: isinstance(field, list) and all(map(_is_doubt, field)),
        "scale": lambda field: _is_number(field) and field >= 1,
        "priors": lambda field: isinstance(field, list) and all(map(_is_prior, field)),
        "not_gaussian": lambda field: _is_texts(field) and set(field) <= set(errors),
        "asymmetric": lambda field: isinstance(field, bool),
        "assumes_correlation": lambda field: isinstance(field, bool),
    }
    fields |= {name: test for name, test in optional.items() if name in record}
    for name, is_valid in fields.items():
        if name not in record or not is_valid(record[name]):
            raise ValueError(f"it is damaged: its {name!r} is missing or not valid")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) <= sys.float_info.max


def _is_size(value: Any) -> bool:
    return value is None or (_is_number(value) and value >= 0)


def _is_texts(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(text, str) for text in value)


def _is_interval(value: Any) -> bool:
    is_pair = isinstance(value, list) and len(value) == 2
    return is_pair and all(map(_is_number, value)) and value[0] <= value[1]


def _is_doubt(value: Any) -> bool:
    is_triple = isinstance(value, list) and len(value) == 3
    return is_triple and _is_texts(value[::2]) and _is_texts(value[1])


def _is_prior(value: Any) -> bool:
    is_triple = isinstance(value, list) and len(value) == 3
    return is_triple and isinstance(value[0], str) and all(map(_is_number, value[1:]))


def _is_covariance(rows: Any, names: list[str], errors: Record) -> bool:
    """Return whether this is a symmetric matrix that goes with these errors."""
    if not isinstance(rows, list) or len(rows) != len(names):
        return False
    if not all(isinstance(row, list) and len(row) == len(names) for row in rows):
        return False
    for i, name in enumerate(names):
        variance = rows[i][i]
        is_undetermined = name in errors and errors[name] is None
        if not _is_size(variance) or (variance is None and not is_undetermined):
            return False
        if not all(
            _is_number(rows[i][j]) and rows[i][j] == rows[j][i] for j in range(i)
        ):
            return False
    return True
