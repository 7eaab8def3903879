"""Keep the passwords and tokens that people write in URLs out of all that is shown or stored."""

import re

MASK = "***"
# A password may hold an unescaped @ or /, so it runs to the URL's last @. A port before a query is no password.
# One slash is enough, since that is what is left of a URL that was taken for a path.
USER_AND_PASSWORD = re.compile(
    r"""(?P<start>(?<=\w\w):/{1,2})(?P<user>[^\s/:"]*):(?!\d+(?:/[^\s?@]*)?\?\w+=)"""
    r"""(?P<password>(?:(?!\w://)[^\s"])*)@"""
)
_TOKEN_AS_USER = re.compile(r"""(https?://)[^\s/:"@]+@""", re.IGNORECASE)
_NAMED = re.compile(
    r"""((?:password|passwd|pwd|secret|token|signature|credential|(?:access|api|client|server|secret)[_-]?key)\w{0,20}="""
    r"""|[?&](?:key|sig|pass)=)(?:'[^']*'|(?:(?!&\w+=)[^\s"])+)""",
    re.IGNORECASE,
)


def without_secrets(text: str) -> str:
    """The text, with `***` for each password or token in a URL's user part or query."""
    text = USER_AND_PASSWORD.sub(rf"\g<start>\g<user>:{MASK}@", text)
    return _NAMED.sub(rf"\1{MASK}", _TOKEN_AS_USER.sub(rf"\1{MASK}@", text))
