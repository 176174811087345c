"""Whether two texts spell the same unit. Nothing is ever converted."""

import re
import unicodedata

_PREFIXES = {"kilo": "k", "centi": "c", "milli": "m", "micro": "u", "nano": "n"}
_SPELLINGS = {
    "s": "secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "hrs?|hours?",
    "d": "days?",
    "g": "grams?|grammes?",
    "L": "l|lit(?:er|re)s?",
    "m": "met(?:er|re)s?",
    "mol": "moles?",
    "bar": "bars?",
    "rpm": "rpm",
    "C": "celsius",
    "F": "fahrenheit",
    "K": "kelvins?",
    "%": "percent|pct",
    "eq": "eq|equiv|equivalents?",
}
_ONE = (
    r"(?:[pnumcdhkMG]?(?:s|g|L|m|mol|M|Pa|bar|V|A|W|Wh|J|N|Hz|K|Ω|eV|S|T)"
    r"|min|h|d|rpm|C|F|(?:mol|wt|vol)?%|‰|eq|pp[mb]|psi|atm|[Tt]orr|mmHg|in|ft|lbs?|oz|t|k?cal)"
    r"\^?[-−]?\d?"
)
_COMMON = re.compile(rf"(?:1/)?{_ONE}(?:[/·*.]{_ONE}){{0,3}}")


def spelling(unit: str) -> str:
    """One for all the usual ones: "min" for "(minutes)", "C" for "deg C" and "uL" for "µl"."""
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).replace("μ", "u").strip("()[] ")
    text = re.sub(r"^in (?=\S)|°|(?i:deg(?:rees?|\.)?) ?(?=[CFKcfk])|\.$", "", text) or text
    text = re.sub(r"[^\W\d_]+", lambda word: _word(word[0]), text).replace(" ", "")
    return "°" if re.fullmatch(r"(?i)deg(rees?)?", text) else text


def _word(word: str) -> str:
    parts = [("", word), (word[0], word[1:])]
    parts += [
        (short, word[len(long) :]) for long, short in _PREFIXES.items() if word.startswith(long)
    ]
    for prefix, rest in parts:
        for symbol, forms in _SPELLINGS.items():
            if re.fullmatch(forms, rest, re.IGNORECASE):
                return prefix + symbol
    return word


def is_unit(text: str) -> bool:
    """Whether it is a common unit, and so no other remark on a column."""
    return len(text) < 40 and bool(_COMMON.fullmatch(spelling(text)))
