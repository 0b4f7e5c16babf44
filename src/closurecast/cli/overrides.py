r"""From an option as it is typed to one that Hydra reads the same way.

Hydra's parser finds the lists, mappings and sweeps. Its grammar has no room for `Doña Ana`, and it
would change `2020_10_01` and `\\server\share`, so the text between its separators is then quoted.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from antlr4 import CommonTokenStream, InputStream
from hydra.core.override_parser.overrides_parser import OverridesParser, create_functions
from hydra.core.override_parser.overrides_visitor import HydraErrorListener
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException
from hydra.grammar.gen.OverrideLexer import OverrideLexer
from hydra.grammar.gen.OverrideParser import OverrideParser

from closurecast.core.errors import ClosurecastError

_FUNCTION = re.compile(rf"(^|[\[,:]) *({'|'.join(create_functions().definitions)})\(")
_LEFT_ALONE = r"""(?:^|(?<=[\[{(,:=])) *(['"])(?:\\.|(?!\1).)*?\1(?= *(?:[\]}),]|$))|\$\{[^}]+\}"""
_WINDOWS_PATH = re.compile(r"\\[^,=: ()\[\]{}]|:\\|\\$")
_ESCAPE = re.compile(r"\\([,=: ()\[\]{}])")
_LOOSE_DIGITS = re.compile(r"(?![+-]?\d{1,3}(_\d{3})+$).*_")  # 2020_10_01, but not 60_000.


@dataclass(frozen=True)
class Typed:
    """One word of the command line. `prefix` is Hydra's +, ++ or ~."""

    prefix: str
    key: str
    value: str | None

    @classmethod
    def of(cls, word: str) -> "Typed":
        left, equals, value = word.partition("=")
        if not equals and not word.startswith("~"):
            raise ClosurecastError(f"'{word}' is not an option. Write options as key=value.")
        key = left.lstrip("+~")
        typed = cls(left.removesuffix(key), key, value if equals else None)
        parse(f"{left}=", word)
        return typed

    def __str__(self) -> str:
        return f"{self.prefix}{self.key}" + ("" if self.value is None else f"={self.value}")


def parse(word: str, typed: object = None) -> Override:
    try:
        return OverridesParser.create().parse_override(word)
    except HydraException:
        raise ClosurecastError(_unreadable(typed or word)) from None


def _unreadable(word: object) -> str:
    return (
        f"Cannot read the option {word}. Write key=value, key=[a,b] or key={{a:b}}, and quote a "
        "value that holds a comma or a bracket: \"key=['a, b',c]\"."
    )


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def spelt_for_hydra(option: Typed, numeric: bool, multirun: bool) -> str:
    """The value in Hydra's grammar. Unless `numeric`, a number that Hydra would respell is text.

    >>> def spelt(word):
    ...     print(spelt_for_hydra(Typed.of(word), numeric=False, multirun=False))
    >>> spelt("only=['Cook, IL',Doña Ana,06019,6019]")
    ['Cook, IL','Doña Ana','06019',6019]
    >>> spelt("out=1.10")
    '1.10'
    """
    text = option.value or ""
    masked = _masked(text)
    tree = _tree(masked)
    if tree is None:
        encloses = text[:1] + text[-1:] in ("[]", "{}") or not re.search(r"[\]}]", text)
        if (text.startswith(("[", "{")) and encloses) or _FUNCTION.match(text):
            raise ClosurecastError(_unreadable(option))
        return quoted(text)
    if tree.value() and tree.value().simpleChoiceSweep() and text[0] not in "[{'\"":
        is_phrase = not multirun and (", " in text or masked != text)
        if is_phrase or os.path.exists(text):  # noqa: PTH110  (Path.exists raises on long text.)
            return quoted(text)

    pieces, done = [], 0
    for node in _leaves(tree):
        start, stop = node.start.start - 2, node.stop.stop - 1  # The tree is of "k=VALUE".
        leaf = text[start:stop].strip()
        if isinstance(node, OverrideParser.PrimitiveContext) and _is_text(node, leaf, numeric):
            literal = leaf if _WINDOWS_PATH.search(text) else _ESCAPE.sub(r"\1", leaf)
            pieces += [text[done:start], quoted(literal)]
            done = stop
    return "".join([*pieces, text[done:]])


def _masked(text: str) -> str:
    """The text with an x for each character that Hydra would refuse or change, outside quotes."""
    kept = r"\w/\-+.$%*@?|:,\[\]{} "
    kept += "()=" if _FUNCTION.search(text) else ""
    escapes = "" if _WINDOWS_PATH.search(text) else r"\\.|"
    pattern = re.compile(rf"{_LEFT_ALONE}|(?P<odd>{escapes}[^{kept}])", re.ASCII | re.DOTALL)
    return pattern.sub(lambda found: "x" * len(found[0]) if found["odd"] else found[0], text)


def _tree(value: str) -> Any:
    lexer = OverrideLexer(InputStream(f"k={value}"))
    parser = OverrideParser(CommonTokenStream(lexer))
    for reader in (lexer, parser):
        reader.removeErrorListeners()
        reader.addErrorListener(HydraErrorListener())
    try:
        return parser.override()
    except (HydraException, RecursionError):
        return None


def _leaves(node: Any) -> Iterator[Any]:
    if isinstance(node, OverrideParser.PrimitiveContext):
        yield node
    else:
        for child in getattr(node, "children", None) or ():
            yield from _leaves(child)


def _is_text(node: Any, leaf: str, numeric: bool) -> bool:
    if node.QUOTED_VALUE():
        return False
    if node.getText().strip() != leaf:
        return True
    value = OverridesParser.create().parse_rule(leaf, "primitive") if leaf else leaf
    if value is None or isinstance(value, bool):
        return False
    if isinstance(value, str) or _LOOSE_DIGITS.match(leaf):
        return True
    return not numeric and (str(value) != leaf or leaf.isalpha())
