"""What the decoder demands of the speller, and what it would start from."""

from __future__ import annotations

from bcichain.bci2000_io import Recording
from bcichain.checking.findings import Findings
from bcichain.decoding.letter import RATE
from bcichain.decoding.steering import obstacles
from bcichain.errors import BcichainError, collect_warnings
from bcichain.playback.decoded import decoder_in, unsteerable
from bcichain.playback.settings import Settings
from bcichain.playback.streaming import configure_for
from bcichain.selector.layouts import Layout
from bcichain.selector.paradigm import read_paradigm
from bcichain.text import counted


def check_decoder(run: Recording, settings: Settings, layout: Layout, findings: Findings) -> None:
    """Find all that the live module would refuse at Set Config."""
    if (decoder := decoder_in(settings.chain)) is None:
        return
    try:
        with collect_warnings():
            configure_for(run, settings.parameters, settings.chain)
    except BcichainError:
        return  # reported with the chain
    parameters, rules, model = settings.chain.parameters, decoder.typist.rules, decoder.model
    for problem in obstacles(parameters, rules.pace):
        findings.error(str(problem))
    if (paradigm := read_paradigm(parameters)) and (reason := unsteerable(run, layout, paradigm)):
        findings.warnings[reason] = None
    runs = len(decoder.learnt_files.names()) * parameters["DecoderResumes"].integer()
    sources = [
        f"{model.knowledge.rows / RATE:.0f} s of calibration" if model.knowledge.rows else "no calibration",
        *["a pool"] * bool(model.knowledge.pool),
        "a language" if model.language else "no language",
        *[f"what {counted(runs, 'live run')} taught it, which the replay leaves out"] * bool(runs),
    ]
    findings.facts["Decoder"] = f"stops {rules.describe()}; has {', '.join(sources)}"
