import os
from pathlib import Path

import pytest

from amlga_dist.store.files import write_atomically


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="needs Linux")
def test_a_file_is_synced_before_it_gets_its_name_and_its_folder_after(tmp_path, monkeypatch):
    path, synced = tmp_path / "result.json", []
    monkeypatch.setattr(os, "fsync", lambda one: synced.append((Path(f"/proc/self/fd/{one}").resolve(), path.exists())))
    write_atomically(path, b"{}")
    assert synced == [(tmp_path / ".result.json.draft", False), (tmp_path, True)]
