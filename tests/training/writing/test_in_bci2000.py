"""What training writes, run by BCI2000's own command-line filters."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

import bcichain
from bcichain.bci2000_io import messages
from bcichain.training.data.loading import load_epochs

TOOLS = Path(os.environ.get("BCI2000_ROOT", "-"), "tools", "cmdline")

pytestmark = pytest.mark.skipif(not TOOLS.is_dir(), reason="needs BCI2000_ROOT to name a build of BCI2000")


@pytest.mark.parametrize(
    ("names", "how"),
    [
        (None, {}),
        ([], {"method": "swlda", "features": {"channels": [8, 2, 4, 6], "car": True}}),
        (["A 1", "C3-A2", "EOG", "eog", "P*", "Öz", "1", "x"], {"method": "blda"}),
        (None, {"method": "blda", "bandpass": (0.5, 15)}),
    ],
)
def test_bci2000_scores_as_the_model_does(shared, tmp_path, names, how):
    with bcichain.read_dat(shared / "reference" / "inputs" / "eeg3_1.dat") as recorded:
        run = recorded.replace(parameters={} if names is None else {"ChannelNames": names})
    bcichain.write_dat(tmp_path / "Übung.dat", run)
    training = bcichain.train(tmp_path / "Übung.dat", tmp_path / "w.prm", sequences=15, **how)
    if names == []:  # the tools would label them 1, 2, ..., unlike a session
        bcichain.write_dat(
            tmp_path / "Übung.dat",
            run.replace(parameters={"ChannelNames": list(run.channel_labels)}),
            force=True,
        )
    source = tmp_path / "Übung.dat"
    chain = [
        "TransmissionFilter",
        "SpatialFilter",
        *training.epochs.filters,
        "P3TemporalFilter",
        "LinearClassifier",
    ]
    for tool, *arguments in [("bci_dat2stream", "-pw.prm"), *((name,) for name in chain)]:
        with source.open("rb") as given, (source := tmp_path / tool).open("wb") as made:
            command = [TOOLS.resolve() / tool, *arguments]
            subprocess.run(command, stdin=given, stdout=made, cwd=tmp_path, check=True, timeout=120)
    decoder = messages.Decoder()
    decoder.feed(source.read_bytes())
    signals = [m for m in iter(decoder.next, None) if isinstance(m, messages.Signal) and not m.window]
    output = np.array([signal.values.sum() for signal in signals])
    epochs = load_epochs(run, bandpass=how.get("bandpass"))
    expected = training.model.score(epochs) - training.model.bias
    found = output[(epochs.onsets + epochs.length - 1) // run.block_size]
    np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())
