"""Text that pdflatex compiles as it is, with no package."""

import re
import unicodedata

from .._warnings import warn

_ESCAPED = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # these two would be read as part of the line break before them
    "*": "{*}",
    "–": "--",
    "—": "---",
    "…": r"\ldots{}",
    "’": "'",
    "‘": "`{}",
    "“": "``",
    "”": "''",
    "ı": r"\i{}",
    "ȷ": r"\j{}",
    "§": r"\S{}",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "£": r"\pounds{}",
}
_SYMBOLS = {
    "±": r"\pm",
    "×": r"\times",
    "·": r"\cdot",
    "−": "-",
    "≤": r"\leq",
    "≥": r"\geq",
    "≈": r"\approx",
    "→": r"\to",
    "√": r"\surd",
    "∞": r"\infty",
    "°": r"^\circ",
    "′": "'",
    "ℓ": r"\ell",
    "ħ": r"\hbar",
    "ς": r"\varsigma",
    "ο": "o",
}
# The other Greek capitals look like Latin ones, and have no command.
_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_LETTERS = "ßæÆøØœŒłŁ"  # that LaTeX reads as they are


def as_text(text: str) -> str:
    """Return any name as LaTeX text, with Greek letters and signs in mathematics."""
    characters = map(_character, unicodedata.normalize("NFC", text))
    return "".join(characters)


def as_number(text: str) -> str:
    """Return a cell that is a number as mathematics, and any other as text."""
    found = re.fullmatch(r"(≤ )?(-?[\d.]+)(?:e\+?(-?)0*(\d+))?", text)
    if not found:
        return as_text(text)
    at_most, mantissa, sign, power = found.groups()
    scale = rf" \times 10^{{{sign}{power}}}" if power else ""
    return "$" + r"\leq " * bool(at_most) + mantissa + scale + "$"


def _character(character: str) -> str:
    if character in _ESCAPED:
        return _ESCAPED[character]
    if character.isspace():
        return " "
    if (character.isascii() and character.isprintable()) or character in _LETTERS:
        return character
    if character in _SYMBOLS:
        return f"${_SYMBOLS[character]}$"
    if character in _LIKE_LATIN:
        return _LIKE_LATIN[character]
    name = unicodedata.name(character, "")
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
        letter = greek[2].lower().replace("lamda", "lambda")
        if "Α" <= character <= "ω":
            return f"$\\{letter if greek[1] == 'SMALL' else letter.capitalize()}$"
    base, *marks = list(unicodedata.normalize("NFKD", character))
    if unicodedata.decomposition(character).startswith(("<super>", "<sub>")):
        place = "^" if "<super>" in unicodedata.decomposition(character) else "_"
        return f"${{}}{place}{{\\mbox{{\\scriptsize {_character(base)}}}}}$"
    if base != character and all(mark in _ACCENTS for mark in marks):
        text = _character(base)
        for mark in marks if base.isascii() else []:
            text = f"\\{_ACCENTS[mark]}{{{text}}}"
        return text
    warn(
        f"pdflatex has no {character!r}, so it is written as '?'. Give labels= for it."
    )
    return "?"
