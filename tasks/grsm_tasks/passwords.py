"""Passwords, tokens and keys. All text that is stored or shown passes `without_password`.

In a URL they are known by their place, and in a simulator's `args` and command by their name. What
a model says is searched for those too.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

HIDDEN = "***"
"""Stands for a password in settings, so that they are not used by mistake for the real ones."""

# A database's password may hold a slash, while digits before a slash are a port. A path that was
# made of a URL has lost one of the slashes after its scheme. In JSON a quote ends a bare host, and
# an image's digest follows an @ too. The lengths are bounded, so that the work on a file is linear.
_LOGIN = re.compile(
    r"(?P<scheme>[A-Za-z][\w+.-]{1,30}://?+)(?![\w.-]*+(?::\d+)?\\?\")"
    r"(?P<login>(?:[^/\s:@]*+:(?!\d+/)[^\s@]{0,2000}+)?+[^/\s]{0,4000})@(?!sha256:)"
)
# A message that quotes only the start of a value may end before the @. What follows the colon is
# then no port, nor a placeholder for one, nor an image's tag or a Databricks secret's name.
_CUT_LOGIN = re.compile(
    r"(?<!docker)(?<!databricks)(?<=\w)://[^/\s:\[]*+:"
    r"(?![{$<\\]|\d{1,5}(?![\w%]))[^/\s@]{6,}+(?!\S)"
)
_PASSWORD = r"password|passwd|passphrase"
_KEY = r"pwd|secret|(?:api|access|account|auth|private|secret|licen[cs]e)[_-]?key"
_PARAMETER = re.compile(
    r"(?i)(?P<name>[?&;](?:sig|pass|odbc_connect|[\w-]{0,30}"
    rf"(?:{_PASSWORD}|{_KEY}|signature|token))=)"
    r"(?P<value>(?:[^&;\s'\"]|'(?=\w))++)"
)
# A pass is a password alone or after an account's name, and not in high_pass or --first-pass.
_ACCOUNT = r"(?:db|sql|user|admin|login|server|proxy|ftp|smtp|mlflow)[_.-]?"
_MAYBE = rf"token|(?<![a-z])pw|(?:(?<![a-z])(?<![a-z\d][_.-])|{_ACCOUNT})pass"
_SCHEME = r"(?-i:Bearer|Basic|^Token)|authorization['\"]?: *['\"]?[\w-]{1,20}"
_NAME = rf"[\w.-]{{0,40}}(?:{_PASSWORD}|{_KEY}|{_MAYBE})"
# As in --password x, PASSWORD=x, X-Api-Key: x, "token": "x" and Bearer x. A semicolon ends a value
# in a connection string, but not a flag's.
_NAMED = re.compile(
    rf"(?i)(?<![\w./?&-])(?P<name>(?P<flag>-){_NAME}(?:=|[ \t]+(?!-))"
    rf"|{_NAME}(?:=|['\"]?:[ \t]*)|(?:{_SCHEME}) )"
    r"(?P<quote>['\"])?(?P<value>(?(quote)(?:(?!(?P=quote)).)++|(?(flag)[^\s'\"]|[^;\s'\"])++))"
)
# A token may be a model's own word, number or file, such as a Petri net's colour, and a change of
# that must be noticed. A secret one is long, or has digits among its letters.
_LIKE_A_KEY = re.compile(
    r"(?i)(?![-+]?[\d.]+(?:e[-+]?\d+)?$|.*\.\w{1,4}$)(?:\S{20,}|(?=.*\d)\S{8,})"
)
_VARIABLE = re.compile(r"(?:[^:]*:)?(?:\$?\{\w+\}|\$[A-Z_]+)")
_SHORTEST_SOUGHT = 4  # shorter texts are all over a model's messages

_sought: ContextVar[list[str]] = ContextVar("sought")


def without_password(text: str, mark: str = "") -> str:
    """`text` without the ``user:password@`` or ``?password=`` of any URL, or with `mark` there.

    A variable such as ``${TOKEN}`` is no secret. Nor is a lone user, as in ``ssh://git@host``,
    except on the web, where it is a token. Without a `mark` the text is taken for a message, in
    which a URL may be cut short.
    """
    text = _Finder().in_urls(text, mark)
    for secret in _sought.get(()):
        text = text.replace(secret, HIDDEN)
    return text if mark or ":/" not in text else _CUT_LOGIN.sub("://…", text)


def without_passwords(settings: Any) -> Any:
    """JSON values, such as a study's, with `HIDDEN` for each password in them."""
    return _Finder().in_settings(settings)


def lacks_a_password(simulator: Any) -> bool:
    """Whether `without_passwords` has taken one out of these settings."""
    return HIDDEN in secrets_of(simulator)


@contextmanager
def hiding(secrets: Iterable[str]) -> Iterator[None]:
    """Meanwhile, `without_password` finds these wherever they stand, also as Python or a shell
    quotes them."""
    sought = {
        form
        for secret in secrets
        if len(secret) >= _SHORTEST_SOUGHT
        for form in (secret, repr(secret)[1:-1], secret.replace("'", "'\"'\"'"))
    }
    before = _sought.set(sorted(sought, key=len, reverse=True))
    try:
        yield
    finally:
        _sought.reset(before)


def bytes_without_password(contents: bytes) -> bytes:
    text = contents.decode(errors="surrogateescape")
    return without_password(text, HIDDEN).encode(errors="surrogateescape")


def secrets_of(simulator: Any) -> set[str]:
    """All that `without_passwords` takes out of a study's `simulator`."""
    finder = _Finder()
    finder.in_settings({"simulator": simulator})
    return finder.found


def _is_secret(name: str, value: str | int) -> bool:
    name = name.rstrip(" \t=:'\"")
    if value == "" or _VARIABLE.fullmatch(str(value)) or name.startswith("--no-"):
        return False
    if re.search(rf"(?i)(?:{_PASSWORD})$", name):
        return True
    if not isinstance(value, str):
        return False
    if re.search(rf"(?i)(?:{_KEY})$", name):
        return name.lower() != "pwd" or not value.startswith("/")
    is_like_one = value == HIDDEN or _LIKE_A_KEY.fullmatch(value)
    return bool(is_like_one and re.search(rf"(?i)(?:{_MAYBE}|^(?:{_SCHEME}))$", name))


class _Finder:
    """Each method gives back its argument without the secrets, which it adds to `found`."""

    def __init__(self) -> None:
        self.found: set[str] = set()

    def in_urls(self, text: str, mark: str) -> str:
        def login(found: re.Match[str]) -> str:
            is_secret = ":" in found["login"] or "http" in found["scheme"].lower()
            if found["login"] != HIDDEN and (not is_secret or _VARIABLE.fullmatch(found["login"])):
                return found[0]
            self.found.add(found["login"].split(":", 1)[-1])
            return found["scheme"] + (f"{mark}@" if mark else "")

        def parameter(found: re.Match[str]) -> str:
            if _VARIABLE.fullmatch(found["value"]):
                return found[0]
            self.found.add(found["value"])
            return found["name"] + mark

        return _PARAMETER.sub(parameter, _LOGIN.sub(login, text)) if ":/" in text else text

    def in_settings(self, value: Any, place: tuple[str, ...] = ()) -> Any:
        """`place` has the keys that lead to the `value`. In a command, a flag is the next
        word's."""
        by_name = place[:2] in (("simulator", "args"), ("simulator", "command"))
        if isinstance(value, dict):
            shown = {key: self.in_settings(own, (*place, str(key))) for key, own in value.items()}
            if place == ("simulator",) and (names := self._in_filled_command(value)):
                shown["args"] |= dict.fromkeys(names, HIDDEN)
            return shown
        if isinstance(value, list | tuple):
            return [
                self.in_settings(own, place + _flag(before, own))
                for before, own in zip([None, *value], value, strict=False)
            ]
        if by_name and type(value) in (str, int) and _is_secret(place[-1], value):
            self.found.add(str(value))
            return HIDDEN
        if not isinstance(value, str):
            return value
        if not by_name:
            return self.in_urls(value, HIDDEN)
        self.in_urls(value, HIDDEN)  # of the text as given, so that no mark passes for a find
        return _Finder().in_urls(_NAMED.sub(self._named, value), HIDDEN)

    def _in_filled_command(self, simulator: dict[str, Any]) -> list[str]:
        """Of the `args`, those that the command puts where a secret stands: --password {x}."""
        args, command = simulator.get("args"), simulator.get("command")
        if not (args and command and isinstance(args, dict)):
            return []
        texts = {name: str(own) for name, own in args.items() if type(own) in (str, int)}

        def filled(word: Any) -> str:
            return re.sub(r"\{([^{}]+)\}", lambda name: texts.get(name[1], name[0]), str(word))

        words = [*map(filled, command)] if isinstance(command, list | tuple) else filled(command)
        found = secrets_of({"command": words})
        secret = {n: own for n, own in texts.items() if own in found and f"{{{n}}}" in str(command)}
        self.found.update(secret.values())
        return [*secret]

    def _named(self, found: re.Match[str]) -> str:
        if not _is_secret(found["name"], found["value"]):
            return found[0]
        self.found.add(found["value"])
        return found[0].removesuffix(found["value"]) + HIDDEN


def _flag(before: Any, word: Any) -> tuple[str, ...]:
    is_flag = isinstance(before, str) and re.fullmatch(r"-[\w.-]+", before)
    return (before,) if is_flag and not str(word).startswith("-") else ()
