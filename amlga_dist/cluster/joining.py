"""Joining a cluster that exists. Ray would keep trying for minutes where these checks take seconds."""

import contextlib
import socket
from collections.abc import Iterator
from unittest import mock
from urllib.parse import urlsplit

from amlga_dist.cluster.embedded import QUIET_ENVIRONMENT, environment, initialised
from amlga_dist.errors import RunError, SettingsError
from amlga_dist.shipping.archive import RuntimeEnvironment

_ANSWER_SECONDS = 5.0
# A gRPC server, which Ray's head is, answers this opening of HTTP/2 with its settings: a frame of type 4.
_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"


@contextlib.contextmanager
def joined(address: str, runtime_environment: RuntimeEnvironment) -> Iterator[None]:
    from ray._private import ray_constants, services
    from ray.exceptions import AuthenticationError

    with contextlib.ExitStack() as stack:
        stack.enter_context(environment(QUIET_ENVIRONMENT))
        try:
            head = services.get_ray_address_from_environment("auto", None) if address == "auto" else address
            _require_an_answer(head)
            services.find_gcs_addresses.cache_clear()
            if not services.find_node_ids():
                raise ConnectionError("this machine is not one of its nodes. Run the command on one, such as the head")
            with mock.patch.object(ray_constants, "NUM_REDIS_GET_RETRIES", 2):
                stack.enter_context(initialised(address=head, runtime_env=runtime_environment))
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


def started_here() -> bool:
    """Whether the connected Ray is one that this process started for itself, and so has no other machine."""
    from ray._private import worker

    return bool(worker._global_node and worker._global_node.head)


def has_autoscaler() -> bool:
    """`ray up` and KubeRay give each node a type, by which the autoscaler knows it. Nodes started by hand have none."""
    from ray._private.worker import global_worker

    return any(node.node_type_name for node in global_worker.gcs_client.get_all_node_info().values())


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
