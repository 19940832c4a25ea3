import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import wordfreq

from bcichain import BcichainError, BcichainWarning
from bcichain.decoding.language import build_language, from_arrays
from bcichain.decoding.language import model as model_module
from bcichain.errors import ConfigurationError, FormatError, MissingExtraError
from bcichain.filters.plugins import PluginError, load_plugins
from tests.decoding.language.spelling import LETTERS, User, language

DIARY = "Call Zbigniew, please. Call Zbigniew at 555-0172!\nMy secret is safe."
PLUGIN = """
from bcichain.decoding.language import LanguageModel

class Vowels(LanguageModel):
    def weights(self, text, options):
        return {}
"""


def saved(folder, content, name="text.txt"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def stored(model):
    file = io.BytesIO()
    np.savez(file, weights=np.ones(3), **model.to_arrays())
    file.seek(0)
    return np.load(file, allow_pickle=False)


@pytest.fixture
def plug_in(tmp_path):
    def load(answer="[option in 'aeiou' for option in options]"):
        return load_plugins(saved(tmp_path, PLUGIN.format(answer), "vowels.py"))

    yield load
    model_module.PLUGGED_IN.clear()


@pytest.fixture
def short_lists(monkeypatch):
    whole = wordfreq.get_frequency_list
    monkeypatch.setattr(wordfreq, "get_frequency_list", lambda *arguments: whole(*arguments)[:400])


@pytest.mark.parametrize("code", sorted(wordfreq.available_languages("small")))
def test_every_language_of_wordfreq_predicts_its_own_words(code, short_lists):
    model = from_arrays(stored(build_language(code)))
    words = sorted((word for word in model.words if len(word) > 1), key=lambda word: -model.words[word])
    cells = sorted(set(" ".join(model.words)))
    text = ("" if code in ("ja", "zh") else " ").join(words[20:25])
    assert User(model, cells).bits(text) < np.log2(len(cells)) - 1.5


@pytest.mark.parametrize(
    ("name", "code"),
    [("ES", "es"), ("es-MX", "es"), ("pt_BR", "pt"), ("spanish", "es"), ("hr", "sh"), ("no", "nb")],
)
def test_a_language_may_be_named_in_several_ways(name, code, short_lists):
    assert build_language(name).language == code


@pytest.mark.parametrize(
    ("name", "hint"), [("eu", ""), ("gl", ""), ("", ""), ("Spansh", "Did you mean Spanish")]
)
def test_an_unknown_language_is_refused_with_a_list_and_never_replaced_by_a_neighbour(name, hint):
    with pytest.raises(ConfigurationError, match=rf"(?s){hint}.*es \(Spanish\).*--corpus"):
        build_language(name)


def test_a_model_needs_a_language_or_a_corpus():
    with pytest.raises(ConfigurationError, match="--language, --corpus or both"):
        build_language()


def test_only_building_from_a_language_needs_wordfreq(tmp_path, monkeypatch):
    arrays = stored(language("es"))
    monkeypatch.setitem(sys.modules, "wordfreq", None)
    assert User(from_arrays(arrays)).type("Q").likeliest == "U"
    assert build_language(corpus=saved(tmp_path, DIARY)).corpus_words == 12
    with pytest.raises(MissingExtraError, match=r"\[language\]"):
        build_language("es")


def test_the_prior_loads_no_heavy_library():
    code = (
        "import sys, bcichain.decoding.language; print({'scipy', 'sklearn', 'wordfreq'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"
    )


def test_a_corpus_alone_teaches_its_words_and_pairs(tmp_path):
    model = build_language(corpus=saved(tmp_path, DIARY))
    assert User(model).type("ZBIG").likeliest == "N"
    assert User(model).type("CALL ").expects["Z"] > 1.5 * User(model).type("SAFE ").expects["Z"]


def test_a_corpus_on_top_adds_to_the_language(tmp_path, short_lists):
    both, alone = build_language("en", [saved(tmp_path, DIARY)]), build_language("en")
    assert User(both).bits("CALL ZBIGNIEW") < User(alone).bits("CALL ZBIGNIEW") - 2
    assert User(both).bits("WHAT TIME WOULD YOU") < User(alone).bits("WHAT TIME WOULD YOU") + 0.3
    assert both.describe() == "wordfreq's list for en and a corpus of 12 words"


def test_a_corpus_in_a_script_without_spaces_is_learnt(tmp_path):
    text = "ผมอยากดื่มน้ำครับ ช่วยเปิดหน้าต่างหน่อยครับ ผมอยากนอนครับ"
    assert (
        User(build_language(corpus=saved(tmp_path, text)), sorted(set(text))).type("ช่วยผมอยา").likeliest
        == "ก"
    )


def test_the_model_file_holds_sorted_words_and_repeated_pairs_but_no_number_or_sentence(tmp_path):
    arrays = build_language(corpus=saved(tmp_path, DIARY)).to_arrays()
    texts = {name: array.tobytes().decode() for name, array in arrays.items() if array.dtype == np.uint8}
    assert texts == {
        "language_code": "\n",
        "language_words": "000\n0000\nat\ncall\nis\nmy\nplease\nsafe\nsecret\nzbigniew\n",
        "language_pairs": "call zbigniew\n",
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_read_in_any_form(tmp_path, encoding):
    text = "El nin\u0303o\r\nEL NIÑO, el ni\xadño".encode(encoding)
    assert build_language(corpus=saved(tmp_path, text)).words == {"el": 0.5, "niño": 0.5}


@pytest.mark.parametrize(
    ("code", "encoding", "text"),
    [
        (None, "cp1252", "el niño come"),
        ("es", "mac_roman", "el niño está aquí"),
        ("ru", "cp1251", "спасибо очень хорошо"),
        ("ru", "koi8_r", "спасибо очень хорошо"),
        ("pl", "cp1250", "dziękuję już było"),
        ("ja", "cp932", "今日は仕事です"),
        ("zh", "cp936", "我们今天没有问题"),
    ],
)
def test_an_old_encoding_is_told_from_the_words_and_named(tmp_path, short_lists, code, encoding, text):
    expected = build_language(code, saved(tmp_path, text))
    with pytest.warns(BcichainWarning, match=f"text.txt: is not valid UTF-8, and was read as {encoding}"):
        assert build_language(code, saved(tmp_path, text.encode(encoding))) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "holds no words"),
        (b"\xef\xbb\xbf \r\n... !?", "holds no words"),
        (b"PK\3\4word/document.xml", "is not plain text"),
        (b"{\\rtf1 hello}", "is not plain text"),
        ("спасибо очень".encode("cp1251"), "is neither UTF-8 nor Western European"),
    ],
)
def test_a_corpus_without_readable_words_is_refused(tmp_path, content, message):
    with pytest.raises(FormatError, match=f"text.txt: {message}"):
        build_language(corpus=saved(tmp_path, content))


def test_a_folder_gives_each_of_its_texts_once(tmp_path):
    with pytest.raises(FormatError, match=r"holds no \.txt file"):
        build_language(corpus=tmp_path)
    with pytest.raises(BcichainError, match="cannot be read"):
        build_language(corpus=tmp_path / "absent.txt")
    first = saved(tmp_path, "one", "a.txt")
    for name, text in {"b.TXT": "two", "c.txt": "", "d.prm": "three"}.items():
        saved(tmp_path, text, name)
    with pytest.warns(BcichainWarning, match="c.txt: holds no words"):
        assert build_language(corpus=[tmp_path, first]).words == {"one": 0.5, "two": 0.5}


def test_a_stored_model_gives_exactly_the_same_prior(tmp_path, short_lists):
    model = build_language("de", saved(tmp_path, DIARY))
    assert from_arrays(stored(model)) == model
    assert User(from_arrays(stored(model))).type("CALL FU").expects == User(model).type("CALL FU").expects


def test_arrays_without_a_language_give_no_model():
    assert from_arrays({"weights": np.ones(3)}) is None


@pytest.mark.parametrize(
    "spoil",
    [
        lambda array: None,
        lambda array: array[:-1],
        lambda array: array[None],
        lambda array: array.astype(str),
        lambda array: np.tile(array, 2),
        lambda array: np.full_like(array, 255 if array.dtype == np.uint8 else np.nan),
    ],
)
def test_any_damaged_array_is_refused_by_name(tmp_path, spoil):
    arrays = build_language(corpus=saved(tmp_path, DIARY)).to_arrays()
    for name, array in arrays.items():
        spoilt = {key: value for key, value in {**arrays, name: spoil(array)}.items() if value is not None}
        with pytest.raises(FormatError, match=f"d.npz: its language model is damaged: {name}"):
            from_arrays(spoilt, "d.npz")


def test_the_model_of_the_manual_works(tmp_path, plug_in):
    page = (Path(__file__).parents[3] / "docs/language.md").read_text(encoding="utf-8")
    (code,) = [block for block in re.findall(r"(?s)```python\n(.*?)```", page) if "class " in block]
    load_plugins(saved(tmp_path, code, "needs.py"))
    assert User(build_language("Needs")).type("I NEED SUC").likeliest == "T"


def test_a_plugged_in_model_is_found_by_name_and_gets_the_cells_in_lower_case(plug_in):
    assert plug_in() == []
    expects = User(from_arrays(stored(build_language("Vowels"))), LETTERS).expects
    assert expects["A"] == pytest.approx(0.8 / 5 + 0.2 / 26)
    assert expects["B"] == pytest.approx(0.2 / 26)
    with pytest.raises(ConfigurationError, match="Leave out --corpus"):
        build_language("Vowels", "text.txt")


@pytest.mark.parametrize("name", ["Vowels", "vowels.py", "vowels:Vowels"])
def test_a_model_file_cannot_load_code(tmp_path, monkeypatch, name):
    saved(tmp_path, "raise SystemExit", "vowels.py")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ConfigurationError, match=r"d\.npz: needs the language model .* --plugin"):
        from_arrays({"language_plugin": model_module.pack([name])}, "d.npz")


def test_an_installed_package_offers_its_model(tmp_path, monkeypatch, plug_in):
    saved(tmp_path, PLUGIN.format("[1] * len(options)"), "lab_vowels.py")
    (info := tmp_path / "lab_vowels-1.dist-info").mkdir()
    saved(info, "Name: lab_vowels\nVersion: 1\n", "METADATA")
    saved(info, "[bcichain.filters]\nvowels = lab_vowels:Vowels\n", "entry_points.txt")
    monkeypatch.syspath_prepend(tmp_path)
    assert build_language("vowels").describe() == "the plug-in Vowels"


@pytest.mark.parametrize(
    "answer", ["[1]", "[-1] * len(options)", "[float('nan')] * len(options)", "None", "1 / 0"]
)
def test_a_faulty_plug_in_is_named_before_the_session_starts(plug_in, answer):
    plug_in(answer)
    with pytest.raises(PluginError, match=r"The language model Vowels (returned|raised ZeroDivisionError)"):
        User(build_language("Vowels"))
