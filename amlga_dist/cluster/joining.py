"""Joining a cluster that exists. Ray would keep trying for minutes where these checks take seconds."""

import contextlib
import socket
from collections.abc import Iterator, Sequence
from urllib.parse import urlsplit

from amlga_dist.cluster import ray_internals
from amlga_dist.cluster.variables import ray_environment
from amlga_dist.errors import RunError, SettingsError
from amlga_dist.evaluation.objective import Objective
from amlga_dist.shipping.archive import archived

_ANSWER_SECONDS = 5.0
# A gRPC server, which Ray's head is, answers this opening of HTTP/2 with its settings: a frame of type 4.
_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"


@contextlib.contextmanager
def joined(address: str, objectives: Sequence[Objective]) -> Iterator[None]:
    """Join as a job whose workers have the files of the `objectives`."""
    from ray.exceptions import AuthenticationError

    with contextlib.ExitStack() as stack:
        files = stack.enter_context(archived(objectives))
        stack.enter_context(ray_environment({}))
        try:
            head = ray_internals.usual_head() if address == "auto" else address
            _require_an_answer(head)
            if not ray_internals.machine_is_a_node():
                raise ConnectionError("this machine is not one of its nodes. Run the command on one, such as the head")
            with ray_internals.few_connection_attempts():
                stack.enter_context(ray_internals.initialised(address=head, runtime_env=files))
        except SettingsError:
            raise
        except AuthenticationError:
            raise RunError(
                f"cannot join the Ray cluster at {address}: the token is missing or wrong. "
                "Put the cluster's in ~/.ray/auth_token or in RAY_AUTH_TOKEN"
            ) from None
        except Exception as error:
            raise RunError(f"cannot join the Ray cluster at {address}: {error}") from None
        yield


def _require_an_answer(address: str) -> None:
    host, port = _host_and_port(address)
    try:
        with socket.create_connection((host, port), _ANSWER_SECONDS) as connection:
            connection.settimeout(4 * _ANSWER_SECONDS)  # a head may be busy
            connection.sendall(_GREETING)
            answer = connection.recv(4, socket.MSG_WAITALL)
    except OSError as error:
        raise ConnectionError(f"nothing answers there ({error.strerror or error})") from None
    if answer[3:] != b"\x04":
        raise ConnectionError("what answers there is not a Ray head, whose port is usually 6379")


def _host_and_port(address: str) -> tuple[str, int]:
    with contextlib.suppress(ValueError):
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port and not parts.path:
            return parts.hostname, parts.port
    raise SettingsError(f"address must be 'auto' or the head's HOST:PORT, such as 10.0.0.1:6379, not {address!r}")
