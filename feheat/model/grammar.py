"""Reads the text of an expression into a tree, with the precedence of written mathematics."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

from feheat.model.errors import InputError, unknown
from feheat.model.expressions import COMPARISONS, CONSTANTS, FUNCTIONS, Node, apply, literal, symbol

MAX_LENGTH = 10_000
MAX_NESTING = 100
MAX_DEPTH = 300
"""Of the tree, to which each term of a sum adds one."""

NUMBER = r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
KEYWORDS = ("and", "or", "not")
_TOKEN = re.compile(rf"{NUMBER}|[^\W\d]\w*|\*\*|[<>=!]=|\S")
_BINDING = {
    "or": 1,
    "and": 2,
    **dict.fromkeys(COMPARISONS, 4),
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "%": 6,
    "^": 8,
}
_NOT, _SIGN = 3, 7
_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00d7": "*", "·": "*", "⋅": "*", "≤": "<=", "≥": ">=", "π": "pi"}
)
_HINTS = {
    "=": "Compare with ==",
    "&": "Join conditions with 'and'",
    "|": "Join conditions with 'or'",
    ",": "Write decimals with a point, and no separator between thousands",
    ".": "Functions need no prefix: write sin(x)",
    "if": "Write where(condition, a, b)",
}


def plain(text: str) -> str:
    """The text with typeset signs and spaces as on a keyboard."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"an expression may have at most {MAX_LENGTH} characters. Use a table")
    return re.sub(r"\s+", " ", text.translate(_TYPOGRAPHY)).strip()


@lru_cache(maxsize=1024)
def parse(text: str) -> Node:
    """The tree of an expression. Names stay names."""
    return parse_with_units(text, None)


def parse_with_units(text: str, size_of: Callable[[str], float] | None) -> Node:
    """As `parse`, but a number may be followed by a unit, whose size the function gives."""
    text = re.sub("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda match: "^" + unicodedata.normalize("NFKC", match[0]), plain(text))
    parser = _Parser(["^" if token == "**" else token for token in _TOKEN.findall(plain(text))], size_of)
    tree = parser.expression(0, 0)
    parser.expect("")
    return tree


class _Parser:
    def __init__(self, tokens: list[str], size_of: Callable[[str], float] | None) -> None:
        self.tokens = ["", *tokens, ""]
        self.position = 1
        self.size_of = size_of

    @property
    def next(self) -> str:
        return self.tokens[self.position]

    def take(self) -> str:
        self.position += 1
        return self.tokens[self.position - 1]

    def expect(self, token: str) -> None:
        if self.next != token:
            raise self.unexpected(after_operand=True)
        self.take()

    def unexpected(self, after_operand: bool) -> InputError:
        token, before = self.next, self.tokens[self.position - 1]
        if not token:
            problem = "a ')' is missing" if after_operand else f"something must follow {before!r}"
            return InputError(problem if before else "it is empty")
        hint = _HINTS.get(token, "")
        if not hint and after_operand and (token[0].isalnum() or token in "(°"):
            hint = "Write * to multiply. Numbers in an expression take no unit, but a parameter may have one"
        place = f"after {before!r}" if before else "at the start"
        return InputError(f"unexpected {token!r} {place}. {hint}".rstrip(". "))

    def expression(self, binding: int, nesting: int) -> Node:
        """Read on while the operators bind more tightly than `binding`."""
        if nesting > MAX_NESTING:
            raise InputError(f"an expression may be nested at most {MAX_NESTING} deep")
        left, compared = self.operand(nesting + 1), None
        while _BINDING.get(self.next, 0) > binding:
            op = self.take()
            right = self.expression(_SIGN if op == "^" else _BINDING[op], nesting + 1)
            if op in COMPARISONS and compared:
                left = apply("and", left, apply(op, compared, right))
            else:
                left = apply("mod" if op == "%" else op, left, right)
            compared = right if op in COMPARISONS else None
            if left.depth > MAX_DEPTH or left.size > MAX_LENGTH:
                raise InputError(f"an expression may chain at most {MAX_DEPTH} operations. Use a table")
        return left

    def operand(self, nesting: int) -> Node:
        token = self.next
        if re.fullmatch(NUMBER, token):
            return self.number()
        if token not in ("(", "+", "-") and (not token.isidentifier() or token in ("and", "or")):
            raise self.unexpected(after_operand=False)
        self.take()
        if token == "not":
            return apply("not", self.expression(_NOT, nesting))
        if token in ("+", "-"):
            signed = self.expression(_SIGN, nesting)
            return apply("negative", signed) if token == "-" else signed
        if token == "(":
            inner = self.expression(0, nesting)
            self.expect(")")
            return inner
        if token in FUNCTIONS or self.next == "(":
            return self.call(token, nesting)
        return literal(CONSTANTS[token]) if token in CONSTANTS else symbol(token)

    def number(self) -> Node:
        before = next(token for token in reversed(self.tokens[: self.position]) if token not in ("+", "-"))
        value = float(self.take())
        if self.size_of is None or not self.next.isidentifier() or self.next in KEYWORDS:
            return literal(value)
        word = self.take()
        if before in ("/", "^") or self.next == "^":
            raise InputError(f"it is unclear what the unit {word!r} applies to. Write ({value:g} {word})")
        return literal(value * self.size_of(word))

    def call(self, name: str, nesting: int) -> Node:
        if name not in FUNCTIONS:
            raise InputError(f"{unknown('function', name, FUNCTIONS)} To multiply, write {name}*(...)")
        if self.next != "(":
            raise InputError(f"{name} is a function: write {name}(...)")
        arguments: list[Node] = []
        while not arguments or self.next == ",":
            self.take()
            arguments.append(self.expression(0, nesting))
        self.expect(")")
        arity = FUNCTIONS[name].arity
        if len(arguments) != (arity or max(2, len(arguments))):
            raise InputError(f"{name} takes {arity or '2 or more'} argument(s), not {len(arguments)}")
        return apply(name, *arguments)
