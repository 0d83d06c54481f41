"""Runs within `keep_ray` share one Ray, and find what they would find without it."""

import pytest

from cluster.scripts import passes


@pytest.mark.long
def test_runs_share_one_start_whatever_their_workers_and_folder(tmp_path):
    for number in (1, 2):
        (tmp_path / str(number)).mkdir()
        (tmp_path / str(number) / "value").write_text(str(number))
    passes(f"""
        from pathlib import Path
        from amlga_dist import keep_ray

        with keep_ray():
            assert run(workers=1) and not starts
            for number in (1, 2):
                os.chdir({str(tmp_path)!r} + f"/{{number}}")
                result = minimize(lambda x: float(Path("value").read_text()), BOX, workers=number + 1, max_evals=9)
                assert result.fun == number
            head = process_named("gcs_server").pid
        assert starts == ["local"] and not is_running(head)
    """)


@pytest.mark.long
def test_a_kept_ray_outlasts_an_error_and_is_replaced_when_lost():
    passes("""
        from amlga_dist import keep_ray

        with keep_ray():
            with keep_ray(), pytest.raises(ZeroDivisionError):
                run(fun=lambda x: 1 / 0)
            assert run() == run(workers=1) and starts == ["local"]
            head = process_named("gcs_server")
            head.kill()
            os.waitid(os.P_PID, head.pid, os.WEXITED | os.WNOWAIT)  # it is a zombie before its last thread has ended
            assert run() == run(workers=1) and starts == ["local"] * 2
    """)


@pytest.mark.long
def test_a_forked_child_is_told_that_it_cannot_use_the_kept_ray():
    passes("""
        import os
        from amlga_dist import RunError, keep_ray

        with keep_ray():
            run()
            if not (child := os.fork()):
                try:
                    run()
                except RunError as error:
                    os._exit("forked" not in str(error))
            assert os.waitpid(child, 0)[1] == 0
            assert run() and starts == ["local"]
    """)
