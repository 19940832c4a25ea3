"""The decoder on real users: its targets, what each part adds, false selections, and the time of a block.

    python benchmarks/decoding.py [FOLDER] [--only calibrated,one,pool,nothing,faults,away,live]

FOLDER holds akimpech/ and guger/. Decoders are built from calibration runs, and each user's test runs are
replayed as one session of free runs: the labels only judge. Exits with 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import bcichain
from bcichain.playback.options import RunOptions
from bcichain.playback.settings import resolve_settings
from bcichain.playback.streaming import configure_for, stream_chain
from bcichain.selector.selection import Decision, Spelling
from bcichain.selector.trials import find_trials
from bcichain.text import plain_table

RECORDINGS = Path(__file__).resolve().parents[2] / "shared/recordings"
LANGUAGES = {"akimpech": "es", "guger": "de"}
PARTS = ("calibrated", "one", "pool", "nothing", "faults", "away", "live")
FREE = {"InterpretMode": 1, "TextToSpell": ""}
BLOCK_MS = 31.25

Row = tuple[str, Spelling, str, bool | None]
"""A name, its letters, its target, and whether that is met."""


@dataclass(frozen=True)
class User:
    calibration: list[Path]
    tests: list[Path]
    others: list[Path]
    language: str
    folder: Path

    def decoder(self, name: str, calibration: Any = None, **options: Any) -> Path:
        """Build a decoder, once for each name."""
        if not (path := self.folder / f"{name}.prm").exists():
            runs = self.calibration if calibration is None else calibration
            bcichain.build_decoder(
                runs, path, like=self.calibration[0], **{"language": self.language} | options
            )
        return path


def find_users(folder: Path, scratch: Path) -> list[User]:
    """Those with test runs. The pool of each is the calibration runs of all the others."""
    calibration = sorted(folder.glob("*_train*.dat"))
    names = sorted({path.name.partition("_")[0] for path in folder.glob("*_test*.dat")})
    return [
        User(
            [path for path in calibration if path.name.startswith(f"{name}_")],
            sorted(folder.glob(f"{name}_test*.dat")),
            [path for path in calibration if not path.name.startswith(f"{name}_")],
            LANGUAGES[folder.name],
            scratch / name,
        )
        for name in names
    ]


def session(runs: list[Any], decoder: Path, **settings: Any) -> list[Decision]:
    results = bcichain.replay_session(runs, decoder, overrides=FREE | settings)
    return [decision for result in results for decision in result.decisions]


def pooled(sessions: list[list[Decision]], first: int = 0) -> Spelling:
    return Spelling(tuple(decision for letters in sessions for decision in letters[first:]))


def changed(path: Path, stop: int | None = None, fault: str = "") -> bcichain.Recording:
    """A run up to a sample, or without its labels and with a fault: `backwards`, `shuffled` or `loose`."""
    with bcichain.read_dat(path) as run:
        signal, states = run.signal[:, :stop].copy(), {name: run.states[name][:stop] for name in run.states}
        if fault:
            states["StimulusType"] = 0 * states["StimulusType"]
        if fault == "backwards":
            signal = signal[:, ::-1]
        elif fault == "shuffled":
            states["StimulusCode"] = shuffled(run)
        elif fault == "loose":
            signal[2] += np.random.default_rng(0).normal(0, 300, signal.shape[1])
        return bcichain.Recording(signal, run.sampling_rate, states=states, parameters=run.parameters)


def first_letter(path: Path) -> bcichain.Recording:
    with bcichain.read_dat(path) as run:
        return changed(path, (find_trials(run)[0].end or 0) + round(run.sampling_rate))


def shuffled(run: bcichain.Recording) -> Any:
    """Codes in a new order, so that the responses in the signal belong to no cell."""
    codes, rng = np.array(run.states["StimulusCode"]), np.random.default_rng(0)
    onsets = np.diff(codes, prepend=0) > 0
    order = np.concatenate([rng.permutation(12) + 1 for _ in range(onsets.sum() // 12)])
    return np.where(codes > 0, order[np.cumsum(onsets) - 1], 0)


def rate(letters: Spelling) -> float:
    return letters.net_letters_a_minute or 0.0


def sequences(letters: Spelling) -> float:
    return float(np.mean([decision.sequences for decision in letters.decisions]))


def calibrated(users: list[User]) -> Iterator[Row]:
    def tried(decoder: Callable[[User], Path], **settings: Any) -> Spelling:
        return pooled([session(user.tests, decoder(user), **settings) for user in users])

    def plain(user: User) -> Path:
        return user.decoder("plain", language=None)

    yield "All 15 sequences", tried(plain, DecoderTargetError=0, DecoderAdapts=0), "", None
    yield "+ stopping", tried(plain, DecoderAdapts=0), "", None
    yield "+ language", tried(lambda user: user.decoder("full"), DecoderAdapts=0), "", None
    full = tried(lambda user: user.decoder("full"))
    yield "+ adaptation", full, "94% and 6.0 a minute", (full.accuracy or 0) >= 0.94 and rate(full) >= 6
    yield "The same, quiet when away", tried(lambda user: user.decoder("full"), DecoderQuiet=1), "", None


def one(users: list[User]) -> Iterator[Row]:
    """The other calibration words come first, as free runs. Letters count from the tenth on."""
    full = pooled([session(user.tests, user.decoder("full")) for user in users])
    for adapts in (0, 1):
        sessions = []
        for user in users:
            decoder = user.decoder("one", first_letter(user.calibration[0]))
            letters = session(user.calibration[1:] + user.tests, decoder, DecoderAdapts=adapts)
            sessions.append(letters[9:] or letters)
        letters, target = pooled(sessions), 0.85 * rate(full)
        name = "One letter of calibration" + (", adapting" if adapts else "")
        yield name, letters, f"{target:.2f} a minute" * adapts, rate(letters) >= target if adapts else None


def pool(users: list[User]) -> Iterator[Row]:
    for adapts in (0, 1):
        decoders = [user.decoder("pool", (), pool=user.others) for user in users]
        pairs = zip(users, decoders, strict=True)
        letters = pooled([session(u.calibration + u.tests, d, DecoderAdapts=adapts) for u, d in pairs])
        is_met = (letters.accuracy or 0) >= 0.9 and sequences(letters) <= 4.5
        yield (
            "Pool" + ", adapting" * adapts,
            letters,
            "90% in 4.5 sequences" * adapts,
            is_met if adapts else None,
        )


def nothing(users: list[User]) -> Iterator[Row]:
    for language in (None, users[0].language):
        decoders = [user.decoder(f"nothing-{language}", (), language=language) for user in users]
        sessions = [session(u.calibration + u.tests, d) for u, d in zip(users, decoders, strict=True)]
        name, later = "From nothing" + ("" if language else ", no language"), pooled(sessions, 5)
        yield f"{name}, letters 1 to 5", pooled([letters[:5] for letters in sessions]), "", None
        yield f"{name}, later letters", later, "90%", (later.accuracy or 0) >= 0.9


def faults(users: list[User]) -> Iterator[Row]:
    """A calibration run with a fault comes first, as a free run. Only the test runs are judged."""
    for name, fault in (("After a run without attention", "backwards"), ("After a loose electrode", "loose")):
        sessions = [
            session([changed(user.calibration[0], fault=fault), *user.tests], user.decoder("full"))
            for user in users
        ]
        yield name, Spelling(tuple(d for letters in sessions for d in letters if d.intended)), "", None


def away(users: list[User]) -> str:
    """Backwards, the EEG holds no response. With shuffled codes it holds responses to random flashes."""
    lines = []
    for fault, quiet in (("backwards", 0), ("backwards", 1), ("shuffled", 1)):
        runs = [[changed(path, fault=fault) for path in user.tests] for user in users]
        pairs = zip(users, runs, strict=True)
        letters = pooled([session(own, user.decoder("full"), DecoderQuiet=quiet) for user, own in pairs])
        minutes = sum(decision.reasoning.seconds for decision in letters.decisions if decision.reasoning) / 60
        lines.append(
            f"Nobody there ({fault}){', quiet when away' * quiet}: {len(letters.targets)} false selections "
            f"in {len(letters.decisions)} attempts, or {len(letters.targets) / minutes:.3f} a minute"
        )
    return "\n".join(lines)


def simulated(text: str, seed: int, copies: int) -> bcichain.Recording:
    """At 256 Hz in blocks of 8, with 8 channels for each copy."""
    run = bcichain.simulate(text, seed=seed, sequences=15)
    others = [
        bcichain.simulate(text, seed=99 * n + seed, sequences=15, amplitude=0) for n in range(1, copies)
    ]
    header = {name: run.parameters[name] for name in run.parameters if "Ch" not in name}
    signal = np.vstack([each.signal for each in (run, *others)])
    return bcichain.Recording(signal, 256, states=run.states, parameters=header)


def as_if_live(run: bcichain.Recording, decoder: Path) -> bcichain.Recording:
    """The run without the flashes that the decoder would not have asked for."""
    states, kept = {name: np.array(run.states[name]) for name in run.states}, np.ones(run.n_samples, bool)
    for trial, decision in zip(find_trials(run), session([run], decoder), strict=True):
        stop = np.append(trial.samples, trial.end)[12 * decision.sequences]
        states["StimulusCode"][stop : trial.end] = states["StimulusBegin"][stop : trial.end] = 0
        kept[8 * decision.block : trial.end] = False
    states = {name: values[kept] for name, values in states.items()}
    return bcichain.Recording(run.signal[:, kept], 256, states=states, parameters=run.parameters)


def live(decoder: Path) -> tuple[str, bool]:
    """The processor time of each block, on the path that the live module takes."""
    rows: list[list[object]] = [["Live, ms a block", "Median", "99%", "Most", f"Under {BLOCK_MS / 4:.1f}"]]
    for copies, text in ((1, "THE QUICK FOX"), (2, "THE QUICK FOX"), (1, "")):
        run = simulated("HELLO WORLD HOW ARE YOU TODAY", 1, copies)
        bcichain.build_decoder([simulated(text, 0, copies)] if text else [], decoder, like=run, language="en")
        run = as_if_live(run, decoder)
        settings = resolve_settings(run, RunOptions.read(decoder, FREE, "Decoder"))
        configure_for(run, settings.parameters, settings.chain)
        marks = [time.thread_time() for _ in stream_chain(run, settings.chain, blocks_at_once=1)]
        times = np.percentile(1000 * np.diff(marks), [50, 99, 100])
        name = f"{8 * copies} channels, {'calibrated' if text else 'from nothing'}"
        rows.append(
            [name, *(f"{each:.2f}" for each in times), "met" if times[1] < BLOCK_MS / 4 else "MISSED"]
        )
    return plain_table(rows), all(row[-1] != "MISSED" for row in rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=RECORDINGS)
    parser.add_argument("--only", default=",".join(PARTS), help="the parts to run")
    arguments = parser.parse_args()
    parts, is_met = arguments.only.split(","), True
    warnings.simplefilter("ignore", bcichain.BcichainWarning)
    with tempfile.TemporaryDirectory() as scratch:
        for group in LANGUAGES if set(parts) - {"live"} else ():
            users = find_users(arguments.folder / group, Path(scratch))
            table: list[list[object]] = [
                [group, "Letters", "Right", "Stated", "Sequences", "s/letter", "Net/min", "Target"]
            ]
            for part in (calibrated, one, pool, nothing, faults):
                for name, letters, target, met in part(users) if part.__name__ in parts else ():
                    judged = group == "akimpech" and met is not None
                    is_met &= bool(met) or not judged
                    stated = np.mean([np.exp(max(decision.target_scores)) for decision in letters.decisions])
                    figures = (sequences(letters), letters.seconds_a_letter, rate(letters))
                    verdict = f"{target}: {'met' if met else 'MISSED'}" * judged
                    shares = (f"{letters.accuracy:.1%}", f"{stated:.1%}")
                    table.append(
                        [name, letters.judged, *shares, *(f"{each:.2f}" for each in figures), verdict]
                    )
            print(plain_table(table), away(users) if "away" in parts else "", "", sep="\n", flush=True)
        if "live" in parts:
            text, is_fast = live(Path(scratch, "live.prm"))
            print(text)
            is_met &= is_fast
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
