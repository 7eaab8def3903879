"""Who may use the desk: this machine's own browser, or anyone with the password. No other website may make it act."""

import hmac
import ipaddress
import secrets
from urllib.parse import urlsplit

from flask import Request, Response

PASSWORD_VARIABLE = "FULFILL_DESK_PASSWORD"
HEADERS = {
    # The charts set styles of their own. Scripts come only from the desk's files.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
# A report holds its own scripts, so it gets no access to the desk.
FOR_REPORTS = "sandbox allow-scripts; frame-ancestors 'none'"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Guard:
    def __init__(self, password: str | None) -> None:
        self._password, self._key = password, secrets.token_bytes(32)

    def new_token(self) -> str:
        """For a page's forms. Another website cannot read the page, and so cannot know it."""
        return self._signed(secrets.token_hex(12))

    def refusal(self, request: Request) -> Response | None:
        if self._password:
            given = request.authorization.get("password") if request.authorization else None
            if not hmac.compare_digest((given or "").encode(), self._password.encode()):
                asking = {"WWW-Authenticate": 'Basic realm="Fulfill", charset="UTF-8"'}
                return Response("Enter the desk's password, with any name.", 401, asking, "text/plain")
        elif not is_loopback(urlsplit(f"//{request.host}").hostname or ""):  # another site's name may point here
            return _refused(f"Open the desk as 127.0.0.1, or set {PASSWORD_VARIABLE} to use another name.")
        if request.method == "POST" and not _is_from_the_desk(request):
            return _refused("The desk takes changes only from its own pages.")
        return None

    def is_ours(self, token: str) -> bool:
        return hmac.compare_digest(token.encode(), self._signed(token.partition(".")[0]).encode())

    def _signed(self, nonce: str) -> str:
        return f"{nonce}.{hmac.new(self._key, nonce.encode(), 'sha256').hexdigest()[:32]}"


def _is_from_the_desk(request: Request) -> bool:
    if site := request.headers.get("Sec-Fetch-Site"):
        return site in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is None or urlsplit(origin).netloc == request.host


def _refused(why: str) -> Response:
    return Response(why, 403, mimetype="text/plain")
