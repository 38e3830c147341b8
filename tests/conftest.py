import json
import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"

# Seeded, and without deadlines, since the first example pays for compilation.
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder with `corpus/` and `data/`, which belong to their authors and are not shipped."""
    folder = os.environ.get("IGAGRF_SHARED")
    if not folder:
        pytest.skip("set IGAGRF_SHARED to run the corpus tests")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def manifest(shared):
    """The measured facts of each corpus file, by its path below `corpus/`."""
    entries = json.loads((shared / "corpus" / "manifest.json").read_text())
    return {entry["path"]: entry for entry in entries}
