"""Commands that we suggest, as the user's shell and Hydra will read them."""

import re
import shlex
import subprocess
import sys
from collections.abc import Iterable


def command_line(words: Iterable[str]) -> str:
    """
    >>> command_line(["cfmrp-plan", "periods=8"])
    'cfmrp-plan periods=8'
    """
    if sys.platform != "win32":
        return shlex.join(words)
    # cmd.exe knows only double quotes. A space in front makes list2cmdline use them.
    plain = re.compile(r"[\w=.:/\\+~-]+")
    quoted = (word if plain.fullmatch(word) else subprocess.list2cmdline([f" {word}"]) for word in words)
    return " ".join(re.sub('^" ', '"', word) for word in quoted)


def hydra_text(text: str) -> str:
    """Hydra's grammar takes most characters only in quotes."""
    if re.fullmatch(r"[\w/.-]+", text, re.ASCII):
        return text
    quote = "'" if sys.platform == "win32" else '"'
    text = text.replace("${", r"\${")
    escaped = re.sub(rf"(\\*)({quote}|$)", lambda found: 2 * found[1] + "\\" * len(found[2]) + found[2], text)
    return quote + escaped + quote
