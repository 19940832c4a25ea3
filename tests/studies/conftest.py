import textwrap

import pytest

from bcichain import simulate, write_dat
from bcichain.errors import collect_warnings
from bcichain.studies.run import study

RUNS = {
    "a1": ("CAT", 20.0),
    "a2": ("DOG", 20.0),
    "a3": ("HEN", 20.0),
    "b1": ("OWL", 12.0),
    "b2": ("FOX", 12.0),
    "noise1": ("CAT", 0.0),
    "noise2": ("DOG", 0.0),
}


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """A folder of simulated runs, of three letters and four sequences each."""
    folder = tmp_path_factory.mktemp("simulated runs é")
    for seed, (name, (text, amplitude)) in enumerate(RUNS.items()):
        run = simulate(text, sequences=4, amplitude=amplitude, sampling_rate=128, block_size=4, seed=seed)
        write_dat(folder / f"{name}.dat", run)
    return folder


@pytest.fixture
def run_study(simulated, tmp_path):
    """Run the text of a study file on the simulated runs. Its warnings are left in `run_study.warnings`."""

    def run(text, output=None, **options):
        (path := tmp_path / "study.yaml").write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        with collect_warnings() as run.warnings:
            return study(path, output, **{"data": simulated, "jobs": 1, "resume": False, **options})

    return run
