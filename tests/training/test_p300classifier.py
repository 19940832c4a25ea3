import numpy as np
import pytest

import bcichain
from bcichain.errors import ConfigurationError, FormatError
from bcichain.training.p300classifier import read_ini

INI = """[Initialization]
decimation_frequency_Hz = 30 \n\
spatial_filter = 2
; a comment
penter = 0.0500
premove = 0.2000
maxiter = 12
channel_set = 3 1
Resp_window_ms = 100 700  \n\
"""


def weights_in(path):
    """(8, 195) from a file that P300Classifier wrote: its channels are places in TransmitChList."""
    written = bcichain.read_prm(path)
    channel, element, _, weight = written["Classifier"].numbers().T
    weights = np.zeros((8, 195))
    source = written["TransmitChList"].numbers().astype(int)[channel.astype(int) - 1]
    weights[source - 1, element.astype(int) - 1] = weight
    return weights


@pytest.mark.parametrize(("reference", "with_ini"), [("raw", True), ("raw", False), ("car", True)])
def test_swlda_selects_p300classifiers_features_with_proportional_weights(shared, reference, with_ini):
    folder = shared / "reference" / "p300classifier"
    how = {"ini": folder / f"{reference}.ini"} if with_ini else {"method": "swlda"}
    ours = bcichain.train(shared / "reference" / "inputs" / "eeg3_1.dat", **how).model.weights
    theirs = weights_in(folder / f"{reference}.prm")
    np.testing.assert_array_equal(ours != 0, theirs != 0)
    np.testing.assert_allclose(ours / np.abs(ours).max(), theirs / np.abs(theirs).max(), rtol=2e-5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_ini_file_reads_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "p.ini").write_bytes(INI.upper().replace("\n", "\r\n").encode(encoding))
    settings = read_ini(tmp_path / "p.ini")
    assert settings.options.items() >= {"p_enter": 0.05, "p_remove": 0.2, "max_steps": 12}.items()
    features = settings.features(240, ["Fz", "Cz", "Pz"])
    assert (features.channels, features.car, features.bin_width(240)) == (("Pz", "Fz"), True, 8)
    assert features.span(240) == (24, 17)  # 18 bins fit exactly, and P300Classifier drops the last
    with pytest.raises(ConfigurationError, match="names channel 3, but the recording has 2"):
        settings.features(240, ["Fz", "Cz"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("penter", "pentre", r"p\.ini:5: .*Did you mean penter"),
        ("= 2\n", "= 3\n", r"p\.ini:3: spatial_filter is"),
        ("3 1", "3 Cz", r"p\.ini:8: channel_set is"),
        ("100 700", "700 100", "must end after it starts"),
        ("[Initialization]", "", "no .Initialization. section"),
    ],
)
def test_a_mistake_in_an_ini_file_is_placed(tmp_path, old, new, message):
    (tmp_path / "p.ini").write_text(INI.replace(old, new), encoding="utf-8")
    with pytest.raises(FormatError, match=message):
        read_ini(tmp_path / "p.ini")
