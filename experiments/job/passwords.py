"""Keeping the password in a tracking URI, or in `data.url`, out of every message and file.

It is taken off before Hydra sees it, since Hydra writes its arguments down. It travels to workers
in the environment, and is put back only to connect.
"""

import json
import os
import re
from urllib.parse import unquote

_VARIABLE = "SNI_STORE_LOGINS"
_LOGIN = re.compile(r"(?<=://)(?!/)\S*@|(?<=[?&])password=[^&\s]*&?")
_URI = re.compile(r"[a-zA-Z][\w+.-]*://.*?(?=['\"]?$)")


def hide_in_command(arguments: list[str]) -> list[str]:
    """Take the logins out of a command's arguments, and out of $MLFLOW_TRACKING_URI."""
    if "MLFLOW_TRACKING_URI" in os.environ:
        os.environ["MLFLOW_TRACKING_URI"] = hidden(os.environ["MLFLOW_TRACKING_URI"])
    cleaned, previous = [], ""
    for argument in arguments:
        # argparse accepts any abbreviation of --tracking-uri, with its value joined or apart.
        holds_the_uri = argument.lstrip("+").startswith(("tracking_uri=", "data.url=", "--tr"))
        if holds_the_uri or previous.startswith("--tr"):
            argument = _URI.sub(lambda uri: hidden(uri[0]), argument)
        cleaned.append(argument)
        previous = argument
    return cleaned


def hidden(uri: str) -> str:
    """Return a URI without its login, and remember the login for `restored`."""
    bare = _LOGIN.sub("", uri)
    if bare != uri:
        os.environ[_VARIABLE] = json.dumps(_logins() | {bare: uri})
    return bare


def restored(uri: str) -> str:
    """Put back the login that `hidden` took off a URI."""
    return _logins().get(uri, uri)


def scrubbed(text: str) -> str:
    """Remove every known login from the message of another library."""
    for uri in _logins().values():
        for login in _LOGIN.findall(uri):
            password = re.split("[:=]", login, maxsplit=1)[-1].rstrip("@&")
            for form in filter(None, {login, password, unquote(password)}):
                text = text.replace(form, "" if form == login else "***")
    return text


def _logins() -> dict[str, str]:
    return dict(json.loads(os.environ.get(_VARIABLE, "{}")))
