"""What the language prior saves a simulated user, and what it costs on names, numbers and foreign words.

    python benchmarks/language.py

The prior's constants were not chosen on these texts.
"""

import time

import numpy as np

from bcichain.decoding.language import CellPrior, build_language
from bcichain.selector.paradigm import Menu, matrix_columns, matrix_rows
from bcichain.selector.speller import Speller
from bcichain.text import plain_table

SEPARATION = 1.6
"""Between the scores of target flashes and of others, in standard deviations. This is an AUC of 0.87."""
TARGET_ERROR, MOST_SEQUENCES, LETTERS = 0.05, 15, 2000
ENTRIES = (*"ABCDEFGHIJKLMNOPQRSTUVWXYZ12345678", " ", "<BS>")
MENU = Menu(ENTRIES, ENTRIES, 6, 6)
FLASHED = np.array([np.isin(np.arange(1, 37), group) for group in matrix_rows(MENU) + matrix_columns(MENU)])

SPANISH = (
    "ME DUELE LA ESPALDA DESDE ANOCHE,ABRE UN POCO LA VENTANA,CUANDO VIENEN LOS NINOS A COMER,"
    "PREFIERO ESCUCHAR LA RADIO,DILE A MI HERMANA QUE LA ECHO DE MENOS,LA SOPA ESTABA DEMASIADO SALADA,"
    "NO ENCUENTRO MIS GAFAS,EL DOMINGO PODEMOS SALIR AL PARQUE"
)
ENGLISH = (
    "MY LEFT FOOT IS COLD,COULD YOU TURN THE PILLOW OVER,TELL THE NURSE THAT THE MASK IS LEAKING,"
    "I WOULD LIKE TO SIT IN THE GARDEN,WHO WON THE MATCH LAST NIGHT,THANK YOU FOR READING TO ME,"
    "THE LIGHT IS TOO BRIGHT,WE SHOULD PLAN HER BIRTHDAY"
)
NAMES = (
    "KRZYSZTOF WOJCIK,XOCHITL,NGUYEN THI HUONG,SIOBHAN OKEEFFE,OLUWASEUN,JYVASKYLA,ZHANG XIUYING,"
    "ITZIAR ETXEBERRIA,BJORN KVIST,MKHIZE,YEVGENY,QUETZALTENANGO"
)
CASES = [
    ("Spanish sentences", "es", SPANISH),
    ("English sentences", "en", ENGLISH),
    ("Spanish without spaces", "es", SPANISH.replace(" ", "")),
    ("Rare names", "es", NAMES),
    ("Numbers", "es", "615 224 873,1874,27,48151623,3,552 71 46,86,7,12 11 1458"),
    ("Codes", "es", "X7K2QW,B52,ZK4418JH,QWXZ,H2SO4,7GT5VY,KJ,W3C"),
    ("English under the Spanish prior", "es", ENGLISH),
]


def select(prior, wanted, random):
    """Flash rows and columns until one cell is likely enough. Return the posterior and the sequences."""
    scores = random.normal(size=(MOST_SEQUENCES, len(FLASHED))) + SEPARATION * FLASHED[:, wanted]
    posteriors = prior * np.exp(SEPARATION * scores.cumsum(axis=0) @ FLASHED)
    posteriors /= posteriors.sum(axis=1, keepdims=True)
    stop = np.append(np.flatnonzero(posteriors.max(axis=1) >= 1 - TARGET_ERROR), MOST_SEQUENCES - 1)[0]
    return posteriors[stop], stop + 1


def spell(prior, texts, letters=LETTERS):
    """Sequences for each letter of the finished texts, and the share of wrong selections.

    Each text is a run of its own. The user deletes every error. `prior` may be None, for a flat one.
    """
    random, sequences, wrong, done = np.random.default_rng(0), 0, [], 0
    while done < letters:
        for text in texts:
            speller = Speller()
            if prior:
                prior.start_run()
            while speller.text != text:
                wanted = ENTRIES.index(text[len(speller.text)] if text.startswith(speller.text) else "<BS>")
                posterior, used = select(prior.probabilities(speller) if prior else 1.0, wanted, random)
                chosen = int(posterior.argmax())
                if prior:
                    prior.note_selection(speller, chosen + 1, posterior)
                speller.enter(ENTRIES[chosen])
                sequences += used
                wrong.append(chosen != wanted)
            done += len(text)
    return sequences / done, np.mean(wrong)


def surprise(prior, texts):
    """Bits for each letter of texts that are typed without error, and the seconds that each prior took."""
    bits, seconds = [], []
    for text in texts:
        speller = Speller()
        prior.start_run()
        for letter in text:
            start = time.process_time()
            probabilities = prior.probabilities(speller)
            seconds.append(time.process_time() - start)
            bits.append(-np.log2(probabilities[ENTRIES.index(letter)]))
            prior.note_selection(speller, ENTRIES.index(letter) + 1)
            speller.enter(letter)
    return np.mean(bits), seconds


def main():
    priors = {language: CellPrior([MENU], build_language(language)) for language in ("es", "en")}
    flat, flat_wrong = spell(None, SPANISH.split(","), 10 * LETTERS)
    rows = [("Text", "Bits a letter", "Sequences a letter", "Against no prior", "Wrong selections")]
    rows.append(("Any, with no prior", f"{np.log2(len(MENU)):.2f}", f"{flat:.2f}", "", f"{flat_wrong:.1%}"))
    seconds = []
    for name, language, texts in CASES:
        bits, times = surprise(priors[language], texts.split(","))
        sequences, wrong = spell(priors[language], texts.split(","))
        rows.append((name, f"{bits:.2f}", f"{sequences:.2f}", f"{sequences / flat - 1:+.0%}", f"{wrong:.1%}"))
        seconds += times
    print(plain_table(rows, right=(1, 2, 3, 4)))
    median, slow = np.percentile(seconds, (50, 99)) * 1000
    print(f"A prior takes {median:.2f} ms at the median, and {slow:.2f} ms at the 99th percentile.")


if __name__ == "__main__":
    main()
