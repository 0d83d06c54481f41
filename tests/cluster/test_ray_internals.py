import asyncio
import re

from amlga_dist.cluster.ray_internals import actor_is_placed
from support import ROOT


def test_one_module_and_its_script_have_all_of_rays_private_parts():
    private = re.compile(r"\bray(\.\w+)*\._[a-z]|\._actor_id")
    users = {path.name for path in (ROOT / "amlga_dist").rglob("*.py") if private.search(path.read_text())}
    assert users == {"ray_internals.py", "start_worker.py"}


def test_an_actor_is_placed_once_it_has_its_resources(shared_ray):
    import ray

    @ray.remote
    class Idler:
        pass

    async def ask_as_a_notebook_would():
        return actor_is_placed(fits), actor_is_placed(too_large)

    fits, too_large = Idler.options(num_cpus=1).remote(), Idler.options(num_cpus=5).remote()
    ray.get(fits.__ray_ready__.remote())
    assert asyncio.run(ask_as_a_notebook_would()) == (True, False)
    ray.kill(fits)
    ray.kill(too_large)
