"""Whether a Ray head answers at an address. Ray would keep trying for minutes where this takes seconds."""

import contextlib
import os
import socket
import ssl
from urllib.parse import urlsplit

from amlga_dist.errors import SettingsError

_ANSWER_SECONDS = 5.0
# A gRPC server, which Ray's head is, answers this opening of HTTP/2 with its settings: a frame of type 4.
_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
_TLS_FILES = "RAY_TLS_CA_CERT", "RAY_TLS_SERVER_CERT", "RAY_TLS_SERVER_KEY"


def require_an_answer(address: str) -> None:
    place, tls = _host_and_port(address), _tls_settings()
    if _answers(place, tls):
        return
    if tls and _answers(place, None):
        raise ConnectionError("it does not use TLS, so set RAY_USE_TLS=0")
    if tls:
        raise ConnectionError("what answers there is not a Ray head, or it refuses RAY_TLS_SERVER_CERT")
    raise ConnectionError(
        "what answers there is not a Ray head, whose port is usually 6379. "
        f"If the cluster uses TLS, set RAY_USE_TLS=1 and {', '.join(_TLS_FILES)} as on its nodes"
    )


def _answers(place: tuple[str, int], tls: ssl.SSLContext | None) -> bool:
    with contextlib.ExitStack() as stack:
        try:
            channel = stack.enter_context(socket.create_connection(place, _ANSWER_SECONDS))
            channel.settimeout(4 * _ANSWER_SECONDS)  # a head may be busy
            if tls:
                channel = stack.enter_context(tls.wrap_socket(channel))
            channel.sendall(_GREETING)
            return stack.enter_context(channel.makefile("rb")).read(4)[3:] == b"\x04"
        except ssl.SSLCertVerificationError as error:
            raise ConnectionError(
                f"RAY_TLS_CA_CERT does not verify the head's certificate: {error.verify_message}"
            ) from None
        except (ssl.SSLError, ConnectionResetError, BrokenPipeError):  # a server hangs up on another protocol
            return False
        except OSError as error:
            raise ConnectionError(f"nothing answers there ({error.strerror or error})") from None


def _tls_settings() -> ssl.SSLContext | None:
    """From the variables that Ray reads."""
    if os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true"):
        return None
    if missing := [name for name in _TLS_FILES if not os.access(os.environ.get(name, ""), os.R_OK)]:
        raise SettingsError(f"RAY_USE_TLS is set, but there is no file to read in {', '.join(missing)}")
    authority, certificate, key = (os.environ[name] for name in _TLS_FILES)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False  # left to Ray, which may call the head by another name
    context.set_alpn_protocols(["h2"])
    try:
        context.load_verify_locations(authority)
        context.load_cert_chain(certificate, key)
    except OSError as error:
        raise SettingsError(f"the files in {', '.join(_TLS_FILES)} cannot be used: {error}") from None
    return context


def _host_and_port(address: str) -> tuple[str, int]:
    with contextlib.suppress(ValueError):
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port and not parts.path:
            return parts.hostname, parts.port
    raise SettingsError(f"address must be 'auto' or the head's HOST:PORT, such as 10.0.0.1:6379, not {address!r}")
