import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcichain import BcichainError, limits
from bcichain.studies.paths import find_files
from bcichain.studies.reader import parse, read_study_file

TEXT = "subjects:\n  Café:\n    sessions:\n      - a.dat\n      - [b.dat, c.dat]\nseed: 3\n"
MEANING = {"subjects": {"Café": {"sessions": ["a.dat", ["b.dat", "c.dat"]]}}, "seed": 3}


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", "\n\n", " \t\n", "\n\t\n")),
        TEXT.replace("  ", "\t").encode(),
        b"# caf\xe9\n" + TEXT.encode(),
        TEXT.replace(": ", ":\t").replace("- ", "-\t").replace(", ", ",\t").encode(),
        TEXT.replace("  ", "\u00a0\u00a0").encode(),
        f"---\nversion: 1\n{TEXT}---\n".encode(),
    ],
)
def test_a_file_means_the_same_however_it_is_saved(tmp_path, content):
    (tmp_path / "s.yaml").write_bytes(content)
    assert read_study_file(tmp_path / "s.yaml").plain() == MEANING


@pytest.mark.parametrize("after_dash", [" ", "\t"])
def test_a_mapping_in_a_list_may_be_indented_with_tabs(after_dash):
    text = f"methods:\n\t-{after_dash}method: fld\n\t\tdecimation: 4\n\t- blda\n"
    assert parse(text, "s").plain() == {"methods": [{"method": "fld", "decimation": 4}, "blda"]}


def test_indentation_whose_meaning_depends_on_the_width_of_a_tab_is_refused():
    with pytest.raises(BcichainError, match=r"s:3: .*both tabs and spaces"):
        parse("a:\n    b:\n\tc: 1\n", "s")


def test_names_and_words_that_yaml_would_take_for_numbers_or_booleans_stay_as_typed():
    pairs = parse("007: NO\n1e3: 1:20\nnull: =\n", "s").pairs()
    assert {name: node.text() for name, node in pairs.items()} == {"007": "NO", "1e3": "1:20", "null": "="}


def test_aliases_and_merge_keys_work():
    root = parse("a: &x {p: 1, q: 2}\nb: {<<: *x, Q: 3}\nc: *x\n", "s")
    assert root.plain() == {"a": {"p": 1, "q": 2}, "b": {"p": 1, "Q": 3}, "c": {"p": 1, "q": 2}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "1: is empty"),
        ("a: 1\na: 2\n", "2: a is given on line 1 too"),
        ("a: 1\nb: [1, 2\nc: 3\n", "2: is not valid YAML.*Close each bracket"),
        ('a: 1\nb: "C:\\data\\x.dat"\n', "2: .*Windows path"),
        ("a: 1\nb: *.dat\n", r"2: .*pattern that starts with \*"),
        ("a: &x [*x]\n", "1: .*no finished anchor"),
        ("a: 1\nb: !!python/name:os.getcwd ''\n", "2: has the tag"),
        ("a: 1\n---\nb: 2\n", "3: starts a second study"),
        ("a: 1\nb: \x01\n", "2: holds a control character"),
        ('a: 1\nb: "\\UFFFFFFFF"', "2: holds an escape that is no character"),
        ('a: 1\nb: "\\U00110000"', "2: holds an escape that is no character"),
        ('a: 1\nb: "\\ud800"', "2: holds an escape that is no character"),
        (f"a: &a {'x' * 4000}\nb: [{'*a, ' * 3000}]", "2: with its aliases expanded"),
        ("a: " + "1" * 5000, "1: holds a text past the limit"),
        ("a: " + "[" * 100_000, "1: is nested past the limit"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_faulty_yaml_is_refused_with_its_line(text, message):
    with pytest.raises(BcichainError, match=f"^s:{message}"):
        parse(text, "s")


def test_aliases_that_expand_past_the_limit_are_refused():
    lines = ["a0: &a0 [x, x]", *(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]" for n in range(1, 12))]
    with pytest.raises(BcichainError, match=f"s:6: .*limit of {limits.YAML_NODES:,}"):
        parse("\n".join(lines), "s")


def test_aliases_that_nest_past_the_limit_are_refused():
    lines = ["a0: &a0 [x]", *(f"a{n}: &a{n} [*a{n - 1}]" for n in range(1, 100))]
    with pytest.raises(BcichainError, match="nested past the limit"):
        parse("\n".join(lines), "s")


def test_a_file_of_a_later_version_asks_for_an_update(tmp_path):
    (tmp_path / "s.yaml").write_text("seed: 1\nVersion: 2\n")
    with pytest.raises(BcichainError, match=r"s.yaml:2: .*Update bcichain"):
        read_study_file(tmp_path / "s.yaml")


@given(st.lists(st.sampled_from([*"ab1:-,[]{}&*!?|>'\"#%\\\t\n ", ": ", "<<: ", "&a ", "*a", "\\U", "FFFF"])))
def test_any_text_gives_a_tree_or_an_error_of_ours(pieces):
    with contextlib.suppress(BcichainError):
        assert parse("".join(pieces), "s").line >= 1


@pytest.mark.parametrize("typed", ["runs/r*.dat", "runs", "RUNS\\R*.DAT", "[runs/r2.dat, Runs/R10.dat]"])
def test_runs_are_found_in_natural_order_and_in_any_letter_case(tmp_path, typed):
    (folder := tmp_path / "study [1]" / "runs").mkdir(parents=True)
    for name in ("r10.dat", "r2.dat"):
        (folder / name).touch()
    found = find_files(parse(typed, str(folder.parent / "s.yaml")))
    assert [path.name.lower() for path in found] == ["r2.dat", "r10.dat"]


@pytest.mark.parametrize(
    "typed", ["day [1]", "day [1]/*.dat", "day [1]/r*", "day [1]/*", "day*", "d*/R?.dat", "**/r*.dat"]
)
def test_a_session_takes_every_run_whatever_its_letter_case_and_no_log(tmp_path, typed):
    (folder := tmp_path / "day [1]").mkdir()
    (tmp_path / "day off").mkdir()
    for name in ("r1.dat", "r2.DAT", "R3.dat", "r1.applog", "._r1.dat"):
        (folder / name).touch()
    found = find_files(parse(f"'{typed}'", str(tmp_path / "s.yaml")))
    assert found == [folder / name for name in ("r1.dat", "r2.DAT", "R3.dat")]


def test_a_study_file_may_be_json():
    assert list(parse(json.dumps({"é😀": 1}), "s").pairs()) == ["é😀"]
