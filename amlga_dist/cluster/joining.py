"""Joining a cluster that exists."""

import contextlib
from collections.abc import Iterator, Sequence

from amlga_dist.cluster import ray_internals
from amlga_dist.cluster.greeting import require_an_answer
from amlga_dist.cluster.variables import ray_environment
from amlga_dist.errors import RunError, SettingsError
from amlga_dist.evaluation.objective import Objective
from amlga_dist.shipping.archive import archived

# Within a Ray Job, our files take the place of its working_dir. They include it, as the current folder.
_OVER_A_JOBS_OWN = {"RAY_OVERRIDE_JOB_RUNTIME_ENV": "1"}


@contextlib.contextmanager
def joined(address: str, objectives: Sequence[Objective]) -> Iterator[None]:
    """Join as a job whose workers have the files of the `objectives`."""
    from ray.exceptions import AuthenticationError

    with contextlib.ExitStack() as stack:
        files = stack.enter_context(archived(objectives))
        stack.enter_context(ray_environment(_OVER_A_JOBS_OWN))
        try:
            head = ray_internals.usual_head() if address == "auto" else address
            require_an_answer(head)
            if not ray_internals.machine_is_a_node():
                raise ConnectionError("this machine is not one of its nodes. Run the command on one, such as the head")
            with ray_internals.few_connection_attempts():
                stack.enter_context(ray_internals.initialised(address=head, runtime_env=files))
        except SettingsError:
            raise
        except AuthenticationError:
            raise RunError(
                f"cannot join the Ray cluster at {address}: the token is missing or wrong. "
                "Put the cluster's in ~/.ray/auth_token or in RAY_AUTH_TOKEN. "
                "If it was started without one, set RAY_AUTH_MODE=disabled"
            ) from None
        except Exception as error:
            raise RunError(f"cannot join the Ray cluster at {address}: {error}") from None
        yield
