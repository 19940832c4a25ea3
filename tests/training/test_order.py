import re
from pathlib import Path

import bcichain.training

ORDER = ["data", "estimators", "methods", "evaluation", "writing"]


def test_a_recording_passes_the_folders_of_training_from_top_to_bottom():
    folder = Path(bcichain.training.__file__).parent
    for place, part in enumerate(ORDER, 1):
        files = [*folder.glob(f"{part}/*.py"), *folder.glob(f"{part}.py")]
        text = "".join(path.read_text(encoding="utf-8") for path in files)
        imported = set(re.findall(r"from bcichain\.training(?:\.| import )(\w+)", text))
        assert files
        assert imported <= set(ORDER[:place]), part
