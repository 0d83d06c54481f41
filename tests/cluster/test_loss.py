"""A Ray that dies, is shut down or does not start is a `RunError`, in a process that can run again."""

import pytest

from cluster.scripts import passes


@pytest.mark.long
def test_each_way_to_lose_the_embedded_ray_leaves_the_process_fit_to_run():
    passes("""
        family = []

        def lose(action, cause):
            actions = [action]

            def callback(_):
                family.extend(psutil.Process().children(recursive=True))
                if actions:
                    actions.pop()()

            with pytest.raises(RunError, match=f"Ray was lost.*{cause}"):
                run(max_evals=10**8, callback=callback)

        def kill(name):
            process = process_named(name)
            process.kill()
            wait_until(lambda: not is_running(process.pid))

        lose(lambda: kill("raylet"), "raylet")
        lose(lambda: kill("gcs_server"), "GCS")
        lose(ray.shutdown, "ray.shutdown")
        assert run() == run(workers=1)
        wait_until(lambda: not any(is_running(process.pid) for process in family))
    """)


def test_a_start_that_times_out_leaves_no_process():
    passes("""
        os.environ["RAY_gcs_server_port_wait_time_s"] = "0"
        with pytest.raises(RunError, match="Ray could not start"):
            run()
        del os.environ["RAY_gcs_server_port_wait_time_s"]
        wait_until(lambda: not any(is_running(child.pid) for child in psutil.Process().children()))
    """)


@pytest.mark.long
def test_a_campaign_blames_no_run_for_a_lost_ray(tmp_path):
    passes(f"""
        from amlga_dist.experiments import bench

        driver = os.getpid()

        def fatal(fun, bounds, max_evals, seed):
            if os.getpid() != driver:
                process_named("raylet", driver).terminate()  # it takes its workers with it
                time.sleep(100)
            fun(bounds.mean(axis=1))

        settings = dict(algorithms=[fatal], functions="sphere", dims=2, seeds=1, max_evals=10)
        with pytest.raises(RunError, match="Ray was lost.*raylet"):
            bench({str(tmp_path)!r}, workers=2, **settings)
        again = bench({str(tmp_path)!r}, **settings)
        assert (again.new, again.failed) == (1, 0)
    """)
