"""This module parses an expression, as it was typed, into a syntax tree."""

import ast
import re
import unicodedata
import warnings

from adersd.case.errors import DECIMAL_COMMA, NOT_UTF8, Mistake, shown

MAX_LENGTH = 10_000
MAX_NESTING = 100
TOO_DEEP = f"the expression nests more than {MAX_NESTING} deep; name its parts in [constants]"

_SYMBOLS = str.maketrans(
    {
        "^": "**",  # replaced as text, which gives it the precedence of a power
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{MULTIPLICATION SIGN}": "*",
        "\N{MIDDLE DOT}": "*",
        "\N{LESS-THAN OR EQUAL TO}": "<=",
        "\N{GREATER-THAN OR EQUAL TO}": ">=",
    }
)
_WORDS = {
    r"&&?": " and ",
    r"\|\|?": " or ",
    r"\bπ\b": "pi",
    r"\blambda\b": "λ",  # Python keeps the word for itself, but it is a wavelength's usual name
}
_CAUSES = {
    r"^\W*\d+,\d+\W*$": f"{DECIMAL_COMMA}; a list takes brackets: [1, 2]",
    "\ufffd": NOT_UTF8,
    r"[\u2018-\u201f'\"]": "it holds quotes, which have no meaning in an expression",
    r"\b(np|numpy|math)\.": "write functions and pi without a prefix: sin(pi*x)",
    r"[²³]": "write a power as x^2",
    r"\d[dD][-+]?\d": "write an exponent with e: 1e-3",
    r"(?<![<>=!])=(?!=)": "compare with ==, <= or >=",
    r"\?": "write a choice as where(condition, a, b)",
    r"[\[\]{}]": "only round brackets group; a list goes outside the quotes",
    r"(\b\d+\.?|\))\s*(?!(and|or|if|else)\b|[eE][-+]?\d)([^\W\d]|\()": "a product needs a *: 2*x",
}


def canonical(text: str) -> str:
    """The one spelling of an expression, or of a name, that Python's parser reads."""
    text = re.sub(r"#.*", "", text).translate(_SYMBOLS)
    for pattern, word in _WORDS.items():
        text = re.sub(pattern, word, text)
    text = " ".join(text.split())
    return unicodedata.normalize("NFKC", text) if text.isidentifier() else text


def parse(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise Mistake(
            f"the expression is longer than {MAX_LENGTH} characters; name its parts in [constants]"
        )
    if not (code := canonical(text)):
        raise Mistake("is empty; give a number or an expression")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(code, mode="eval").body
    except (RecursionError, MemoryError):
        raise Mistake(TOO_DEEP) from None
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise Mistake(TOO_DEEP) from None
        raise unreadable(text, "check its operators and commas") from None


def unreadable(text: str, otherwise: str) -> Mistake:
    """The mistake in a text that is no expression, with its likeliest cause."""
    cause = next((c for pattern, c in _CAUSES.items() if re.search(pattern, text)), otherwise)
    if text.count("(") != text.count(")"):
        cause = f"it opens {text.count('(')} brackets and closes {text.count(')')}"
    return Mistake(f"cannot read {shown(text)}: {cause}")


def names_in(value: object) -> set[str]:
    """The names that a value mentions, its functions apart; none if it is no expression."""
    try:
        nodes = list(ast.walk(parse(value))) if isinstance(value, str) else []
    except Mistake:
        return set()
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    return {node.id for node in nodes if isinstance(node, ast.Name) and node not in called}
