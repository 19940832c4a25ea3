"""Records random sessions, each in a folder named for its seed, with what BCI2000 did in truth.json.

python -m tests.live.recordings FOLDER FIRST_SEED COUNT SESSIONS_AT_ONCE
"""

import json
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from pathlib import Path

from tests.live.harness import play
from tests.live.scenarios import draw


def record(root, folder, seed):
    """Run the session of a seed, unless `folder` has it already."""
    folder = Path(folder, str(seed)).resolve()
    if (folder / "truth.json").exists():
        return
    shutil.rmtree(folder, ignore_errors=True)  # what an interrupted recording left
    scenario = draw(seed)

    def steps(session):
        session.load(scenario.parameters)
        for run in scenario.runs:
            if run["set_config"] and not session.set_config():
                return
            session.run(run["seconds"], commands=run["commands"])

    modules = {name: getattr(scenario, name) for name in ("source", "processing", "application")}
    outcome = play(root, folder, steps, **modules)
    runs = [
        asdict(run) | {"files": [path.relative_to(folder).as_posix() for path in run.files]}
        for run in outcome.runs
    ]
    truth = {"accepted": outcome.accepted, "runs": runs, "log": outcome.log, "scenario": asdict(scenario)}
    (folder / "truth.part").write_text(json.dumps(truth), encoding="utf-8")
    (folder / "truth.part").replace(folder / "truth.json")


def main(folder, first, count, at_once):
    root, seeds = Path(os.environ["BCI2000_ROOT"]).resolve(), range(int(first), int(first) + int(count))
    with ThreadPoolExecutor(int(at_once)) as pool:
        jobs = {seed: pool.submit(record, root, folder, seed) for seed in seeds}
        for seed, job in jobs.items():
            print(seed, repr(job.exception() or "recorded"), flush=True)
    return any(job.exception() for job in jobs.values())


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
