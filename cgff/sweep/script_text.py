"""Users' text in a job script, where it must stay text."""

import re
import shlex
from collections.abc import Iterable

from cgff.errors import InputError

_EXPANDED = re.compile(r"(^~/|\$\w+|\$\{\w+\})")


def one_line(text: object, what: str) -> str:
    """No quoting holds a line break inside a directive: the rest would run as a command."""
    if not str(text).isprintable():
        raise InputError(
            f"{what} holds a line break or another control character, which cannot go into a "
            f"job script: {str(text)!r}."
        )
    return str(text)


def shell_word(text: object) -> str:
    """One word, in which the node fills in only variables such as $TMPDIR, and a leading ~/."""
    quoted = (
        (part if part == "~/" else f'"{part}"') if place % 2 else shlex.quote(part)
        for place, part in enumerate(_EXPANDED.split(str(text)))
        if part
    )
    return "".join(quoted) or "''"


def shell_words(arguments: Iterable[object]) -> list[str]:
    """A flag may share its entry with its value, as in "--lifetime 55m"."""
    texts = map(str, arguments)
    split = (text.split(maxsplit=1) if re.match(r"-[\w-]+ ", text) else [text] for text in texts)
    return [shell_word(word) for words in split for word in words]
