"""What `train` returns: its results as text, and as the files that BCI2000 loads."""

from __future__ import annotations

import os
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bcichain import __version__
from bcichain.arguments import checked
from bcichain.bci2000_io import Recording
from bcichain.errors import BcichainError, ConfigurationError
from bcichain.exchange.opening import opened
from bcichain.files import StrPath, atomic_write, check_output
from bcichain.filters.models.file import SUFFIX, model_bytes, model_lines
from bcichain.parameters import Parameters
from bcichain.parameters.grammar import format_lines
from bcichain.parameters.prm import keep_foreign_copy
from bcichain.playback.streaming import source_properties
from bcichain.playback.trained import Trained
from bcichain.training import summary
from bcichain.training.data.channel_naming import transmit_list
from bcichain.training.estimators.fitted import EstimatorModel, LinearModel
from bcichain.training.result import TrainingResult
from bcichain.training.verdict import offline_steps
from bcichain.training.writing.chain_parameters import chain_parameters, linear_parameters
from bcichain.training.writing.verification import verify
from bcichain.views import Viewable


@dataclass(frozen=True, eq=False, repr=False)
class Training(TrainingResult, Trained, Viewable):
    """A trained classifier to print, draw, replay and write. `TrainingResult` lists its figures."""

    def summary(self) -> str:
        """What `bcichain train` prints."""
        return summary.summary(self)

    @property
    def parameters(self) -> Parameters:
        """What `write` puts in the file, checked by replay. A model that is not linear needs `write`."""
        if not isinstance(self.model, LinearModel):
            raise ConfigurationError(f"The parameters of {self.method} name a model file. Call write(path).")
        return self._verified(self._parameters())

    @checked
    def write(self, path: StrPath, *, force: bool = False) -> list[Path]:
        """Write the parameter file, and beside it any model file, once a replay has confirmed them.

        Returns the files written. Only `force` overwrites a recording.
        """
        check_output(path, force=force)
        files: dict[Path, bytes] = {}
        if isinstance(self.model, EstimatorModel):
            from bcichain.training.writing.model_export import portable_model

            portable = portable_model(self.model.scaled(self._sequencing.average))
            data = model_bytes(replace(portable, channels=self._transmitted_labels()))
            with tempfile.TemporaryDirectory() as folder:
                (trial := Path(folder, "trial" + SUFFIX)).write_bytes(data)
                self._verified(self._parameters(model_lines(trial, data)))
            beside = Path(path).with_name(Path(path).stem + SUFFIX)
            check_output(beside, force=force)
            parameters, files[beside] = self._parameters(model_lines(beside, data)), data
        else:
            parameters = self.parameters
        files = {Path(path): format_lines(parameters.stored()), **files}
        keep_foreign_copy(path, files[Path(path)])
        with ExitStack() as stack:  # so that a full disk leaves the old pair whole
            for name, content in files.items():
                file = stack.enter_context(atomic_write(name))
                file.write(content)
                file.flush()
        return list(files)

    def _parameters(self, model_file: list[str] | None = None) -> Parameters:
        epochs, model = self.epochs, self.model
        run = epochs.runs[epochs.run_indices[0]]
        if epochs.offline_only:
            raise ConfigurationError(
                "These epochs went through a step that cannot run live, such as a zero-phase filter, so no "
                "parameters can score as the model does. Train with a causal band-pass instead."
            )
        with opened(self._source(epochs.run_indices[0])) as like:
            samples = max(self._sequencing.samples, model.samples)
            if isinstance(model, LinearModel):
                weights = np.pad(
                    model.weights * self._sequencing.average, ((0, 0), (0, samples - model.samples))
                )
                own = linear_parameters(
                    replace(model, weights=weights),
                    like,
                    parameters=run.parameters,
                    filters=epochs.filters,
                    comment=self._provenance(),
                )
            else:
                chain = [*epochs.filters, "P3TemporalFilter", "ModelClassifier"]
                header = run.parameters or like.parameters
                own = Parameters(model_file or ()).layered(
                    chain_parameters(model.channels, samples, epochs.sampling_rate, like, header, chain)[0]
                )
                own.add(own["ModelChecksum"].replace(comment=self._provenance()))
        return own.layered(run.needs or (), self._sequencing.parameters)

    def _transmitted_labels(self) -> tuple[str, ...]:
        """The model's channels by the names that the recording gives them, which may repeat."""
        index = self.epochs.run_indices[0]
        with opened(self._source(index)) as like:
            source = source_properties(like, self.epochs.runs[index].parameters or like.parameters)
        return tuple(transmit_list(self.model.channels, source)[1].channel_labels)

    def _provenance(self) -> str:
        facts = dict(summary.settings(self))
        return " ".join(
            [
                f"Trained by bcichain {__version__} with {facts['Method']} on {facts['Runs']}; "
                f"{facts['Features']};",
                f"cross-validated AUC {self.performance.auc:.3f}.",
                f"Scores add up to log-likelihood ratios with EpochsToAverage at {self._sequencing.average}.",
                *["The runs showed no usable response."] * (not self.usable),
                *offline_steps(self),
                *summary.needs(self),
            ]
        )

    def _verified(self, parameters: Parameters) -> Parameters:
        model = self.model.scaled(self._sequencing.average)
        for run in np.unique(self.epochs.run_indices):
            with opened(self._source(run)) as recording:
                verify(model, parameters, recording, epochs=self.epochs.of_runs([run]), plugins=self._plugins)
        return parameters

    def _source(self, run: int) -> os.PathLike[str] | Recording:
        if (source := self.epochs.runs[run].source) is None:
            raise BcichainError("These epochs come from bare arrays. For parameters, train on a Recording.")
        return source
