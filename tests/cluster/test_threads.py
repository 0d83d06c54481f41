"""Runs that overlap in one process share a Ray, and do not disturb each other."""

import os

import pytest

from amlga_dist.cluster.variables import environment
from cluster.scripts import passes

# The first run waits, with its workers, until the second has some. The second goes on when the first's thread is gone.
OVERLAP = """
        def overlap(**settings):
            first_works, second_works, results = threading.Event(), threading.Event(), []

            def hold_first(_):
                first_works.set()
                second_works.wait()

            def hold_second(_):
                second_works.set()
                first.join()

            first = threading.Thread(target=lambda: results.append(run(callback=hold_first, **settings)), daemon=True)
            first.start()
            wait_until(lambda: first_works.is_set() or not first.is_alive())
            results.append(run(callback=hold_second, seed=2, **settings))
            assert results == [run(workers=1), run(workers=1, seed=2)]
"""


@pytest.mark.long
def test_a_run_outlives_the_thread_that_started_their_ray():
    passes(f"""{OVERLAP}
        signal.signal(signal.SIGTERM, lambda *_: starts.append("handled"))
        overlap()
        signal.raise_signal(signal.SIGTERM)
        assert starts == ["local", "handled"]
    """)


@pytest.mark.long
def test_a_run_begins_and_ends_while_another_holds_every_cpu():
    passes("""
        from concurrent.futures import ThreadPoolExecutor

        inner = []

        def run_others(_):
            if not inner:
                with ThreadPoolExecutor() as threads:
                    inner.append(threads.submit(run, seed=2).result())
                    with pytest.raises(RunError, match="a process can have one Ray"):
                        threads.submit(run, address="127.0.0.1:1").result()
                inner.append(run(seed=2))

        assert run(callback=run_others) == run(workers=1)
        assert inner == [run(workers=1, seed=2)] * 2
        assert starts == ["local"]
    """)


@pytest.mark.long
def test_threads_share_a_joined_cluster_and_survive_the_loss_of_its_head():
    code = f"""{OVERLAP}
        import subprocess
        from support import python

        head_code = '''
            import ray
            from amlga_dist.cluster.embedded import embedded_ray
            with embedded_ray(4):
                print(ray.get_runtime_context().gcs_address, __import__("os").environ["RAY_AUTH_TOKEN"], flush=True)
                sys.stdin.read()
        '''
        with subprocess.Popen(python(head_code), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as head:
            address, os.environ["RAY_AUTH_TOKEN"] = head.stdout.readline().split()
            overlap(address=address)
            assert starts == [address]

            gcs = process_named("gcs_server", head.pid)
            with pytest.raises(RunError, match="Ray was lost.*gave no answer"):
                run(address=address, max_evals=10**5, callback=lambda _: gcs.kill())
            head.kill()
        del os.environ["RAY_AUTH_TOKEN"]
    """
    passes(code, RAY_gcs_rpc_server_reconnect_timeout_s="3")


def test_blocks_that_set_a_variable_may_end_in_any_order(monkeypatch):
    monkeypatch.setenv("SOME_SETTING", "the user's")
    first, second = environment({"SOME_SETTING": "1"}), environment({"SOME_SETTING": "2"})
    first.__enter__()
    with second:
        first.__exit__(None, None, None)
        assert os.environ["SOME_SETTING"] == "2"
    assert os.environ["SOME_SETTING"] == "the user's"
