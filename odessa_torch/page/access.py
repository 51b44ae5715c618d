"""Who may see the page. It shows what is said in a home, and it has no password.

So it answers only this computer, or as an app only the Supervisor's ingress, which has checked the
user's login. A browser there may also show other sites, and their requests are refused.
"""

from urllib.parse import urlsplit

from aiohttp import web

INGRESS = "172.30.32.2"
"""The address that the Supervisor's ingress connects from."""
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src data:; media-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'self'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

_OWN_NAMES = ("localhost", "127.0.0.1", "::1")


def refusal(request: web.Request, is_ingress: bool) -> str | None:
    """Why the request is not answered, or None if it is."""
    try:
        if is_ingress and request.remote != INGRESS:
            return "Open this page from Home Assistant."
        # Another site can make its own name lead to 127.0.0.1.
        if not is_ingress and urlsplit(f"//{request.host}").hostname not in _OWN_NAMES:
            return "Open this page as localhost or 127.0.0.1."
        if _is_from_another_site(request, is_ingress):
            return "This page does not answer other sites. Type its address yourself."
    except ValueError:
        return "The request has a header that is no address."
    return None


def _is_from_another_site(request: web.Request, is_ingress: bool) -> bool:
    """Browsers send Sec-Fetch-Site only over https and to localhost. Elsewhere, Origin tells."""
    headers = request.headers
    if site := headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    source = headers.get("Origin") or headers.get("Referer")
    host = headers.get("X-Forwarded-Host", request.host) if is_ingress else request.host
    return source is not None and urlsplit(source).netloc != host
