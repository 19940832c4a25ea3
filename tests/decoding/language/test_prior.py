import runpy
from pathlib import Path

import numpy as np
import pytest

from bcichain import BcichainWarning, read_dat
from bcichain.decoding.language import CellPrior
from bcichain.selector.paradigm import Menu, read_paradigm
from bcichain.selector.speller import Speller
from tests.decoding.language.spelling import LETTERS, PLAIN, User, language

MAIN = (*LETTERS, " ", "<GOTO2>")
NUMBERS = (*"0123456789", "<BS>", "<BK>")


def test_a_word_is_completed_and_then_a_space_is_expected():
    user = User("es").type("GRACI")
    assert user.expects["A"] > 0.7
    assert user.type("AS").likeliest == " "
    assert user.type(" ").expects[" "] < 0.03


def test_an_accent_is_left_out_only_where_the_matrix_lacks_it():
    assert User("es").type("ESPA").likeliest == "N"
    assert User("es").type("MANAN").expects["A"] > 0.7
    assert User("es", (*PLAIN, "Ñ")).type("ESPA").likeliest == "Ñ"
    assert User("es", (*PLAIN, "N\u0303")).type("ESPA").expects["N\u0303"] > 0.3
    assert User("es", (*PLAIN, "Ñ")).type("TAMBI").likeliest == "E"


@pytest.mark.parametrize(
    ("code", "cells", "text"),
    [
        ("de", f"{LETTERS} ", "NATUERLICH KOENNEN WIR"),
        ("de", f"{LETTERS} ", "NATURLICH KONNEN WIR"),
        ("de", f"{LETTERS}ÄÖÜß ", "NATÜRLICH WEIß ICH"),
        ("fr", f"{LETTERS}' ", "L'HISTOIRE D'UNE FEMME"),
        ("en", f"{LETTERS} ", "I DONT KNOW"),
        ("en", f"{LETTERS}' ", "I DON'T KNOW"),
        ("pl", f"{LETTERS} ", "BYLO BARDZO DOBRZE"),
        ("tr", f"{LETTERS}ÇĞİÖŞÜ ", "NASIL İSTİYORUM"),
        ("tr", f"{LETTERS} ", "NASIL ISTIYORUM"),
        ("el", "ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ ", "ΕΥΧΑΡΙΣΤΩ ΤΟΥΣ ΑΝΘΡΩΠΟΥΣ"),
        ("sh", "АБВГДЂЕЖЗИЈКЛЉМНЊОПРСТЋУФХЦЧЏШ ", "ХВАЛА ЉУДИМА"),
        ("he", "אבגדהוזחטיכלמנסעפצקרשת ", "אנשימ צריכימ"),
        ("ko", "ㄱㄴㄷㄹㅁㅂㅅㅇㅈㅊㅋㅌㅍㅎㅏㅑㅓㅕㅗㅛㅜㅠㅡㅣㅐㅔ ", "ㅅㅐㅇㄱㅏㄱㅎㅏㅂㄴㅣㄷㅏ"),
        ("ja", [chr(code) for code in range(0x3041, 0x3094)], "ありがとうございますてれび"),
    ],
)
def test_everyday_words_are_expected_as_the_matrix_writes_them(code, cells, text):
    assert User(code, cells).bits(text) < np.log2(len(cells)) - 1.7


def test_chinese_is_read_without_spaces():
    cells = sorted(set("".join(list(language("zh").words)[:400]) + " "))
    assert User("zh", cells).type("我们的问").likeliest == "题"


def test_a_matrix_in_another_script_draws_a_warning_and_gets_a_flat_prior():
    with pytest.warns(BcichainWarning, match="can write only 0% of the words of wordfreq's list for es"):
        user = User("es", "ABCDEF".translate(str.maketrans("ABCDEF", "БГДЖЗИ")))
    assert list(user.type("БГ").expects.values()) == pytest.approx([1 / 6] * 6)


def test_letter_case_changes_nothing_where_the_matrix_has_one_case():
    small = User("en", LETTERS.lower() + " ").type("the wat").expects
    assert list(small.values()) == pytest.approx(
        list(User("en", LETTERS + " ").type("THE WAT").expects.values())
    )


def test_with_both_cases_the_prior_follows_prose_or_the_user():
    cells = LETTERS + LETTERS.lower() + " ."
    assert User("en", cells).likeliest == "T"
    assert User("en", cells).type("Thank ").likeliest.islower()
    assert User("en", cells).type("THANK YOU VERY ").likeliest.isupper()
    assert User("en", cells).type("yes. no. ").likeliest.islower()


def test_an_underscore_is_the_space_unless_there_is_a_real_one():
    underscore = User("en", LETTERS + "_").type("THE_WATER").expects["_"]
    assert underscore == pytest.approx(User("en", LETTERS + " ").type("THE WATER").expects[" "])
    assert User("en", LETTERS + "_ ").type("WATER").expects["_"] < 0.1


def test_without_a_space_a_cell_that_shows_one_or_else_the_hyphen_stands_for_it():
    assert User("en", LETTERS + "-.").type("THE-WATER").likeliest == "-"
    for typed in ("-", "Sp"):
        menu = Menu((*LETTERS, "Ctrl", "Sp", "F5"), (*LETTERS, "-", typed, "-"), 1, 29)
        assert CellPrior([menu], language("en")).probabilities(Speller(text=f"THE{typed}WATER"))[27] > 0.6


def test_the_checkerboard_of_a_lab_gets_a_prior(shared):
    (menu,) = read_paradigm(read_dat(shared / "recordings/checkerboard/checkerboard.dat").parameters).menus
    prior = CellPrior([menu], language("en"))
    assert [menu.labels[prior.probabilities(Speller(text=text)).argmax()] for text in ("WATE", "WATER")] == [
        "R",
        "Sp",
    ]


def test_punctuation_ends_a_word_and_is_followed_by_a_space():
    user = User("en", LETTERS + " .,#")
    inside, after = user.type("WATE").expects, user.type("R").expects
    assert after["."] > 3 * inside["."]
    assert after[" "] > after["."] > after["#"]
    assert user.type(".").likeliest == " "


def test_digits_are_equally_likely_and_follow_each_other():
    before, after = User("en").expects, User("en").type("71").expects
    assert after["3"] == pytest.approx(after["8"])
    assert after["3"] > 5 * before["3"]


@pytest.mark.parametrize("cells", [LETTERS, PLAIN])
def test_words_are_found_in_a_text_without_spaces(cells):
    assert User("es", cells).type("QUIEROMUCHASGRACI").likeliest == "A"
    assert User("es", cells, text="MUCHASGRACIAS" * 200 + "GRACI").likeliest == "A"


def test_whole_words_are_likely_between_words_and_unlikely_inside_one():
    user = User("en", (*PLAIN, "THE ", "SUCTION PLEASE ", "ING "))
    assert user.expects["THE "] > user.expects["SUCTION PLEASE "] > 0.5 / 39
    assert user.type("MORN").expects["ING "] > 0.3
    assert user.expects["THE "] < 0.01


@pytest.mark.parametrize("command", ["<END>", "<SLEEP>", "<PAUSE>", "<SAVE>", "<RETR>", "<DW>", "<bs>", ""])
def test_commands_are_within_reach_but_below_the_average(command):
    assert 0.05 / 28 < User("en", (*LETTERS, " ", command)).type("WATER").expects[command] < 1 / 28


@pytest.mark.parametrize("command", ["<SLEEP>", "<PAUSE>"])
def test_a_resting_speller_favours_no_cell(command):
    user = User("en", (*PLAIN, command)).type("WATE").select(command)
    assert list(user.expects.values()) == pytest.approx([1 / 37] * 37)


@pytest.mark.parametrize("model", ["en", None])
@pytest.mark.parametrize("mend", ["<BS>", "<UNDO>", "<DW>"])
def test_a_correction_is_likely_after_a_doubtful_letter(model, mend):
    cells = (*LETTERS, " ", mend)
    assert User(model, cells).type("WA").select("S", {"T": 0.4}).expects[mend] > 0.3
    assert User(model, cells).type("WA").select("S", {"T": 0.01}).expects[mend] < 0.06


def test_after_a_backspace_the_deleted_letter_is_less_likely_and_its_rival_more():
    user = User("en").type("TH")
    before = user.expects
    after = user.select("E", {"R": 0.04}).select("<BS>").expects
    assert after["E"] < before["E"] / 3
    assert after["R"] > 0.3 > before["R"]
    again = user.select("R", {"O": 0.04}).select("<BS>").expects
    assert max(again["E"], again["R"]) < again["O"]


def test_a_doubtful_backspace_leaves_the_letter_likely_and_makes_undo_likely():
    assert User("en").type("THR").select("<BS>", {"E": 0.5}).likeliest == "R"
    assert User("en", (*PLAIN, "<UNDO>")).type("THR").select("<BS>", {"E": 0.5}).likeliest == "<UNDO>"


def test_a_second_backspace_is_likely_if_the_first_was_nearly_chosen_before():
    assert User("en").type("TX").select("Q", {"<BS>": 0.3}).select("<BS>").likeliest == "<BS>"


def test_without_a_backspace_the_word_goes_on_from_the_letter_that_may_have_been_meant():
    doubtful = User("en", LETTERS + " ").type("PEO").select("V", {"P": 0.45}).expects["L"]
    assert doubtful > 3 * User("en", LETTERS + " ").type("PEOV").expects["L"]


def test_a_goto_gets_the_mass_of_what_lies_behind_it():
    user = User("es", (*"ABCDEFGHIJKLM", "<GOTO2>"), (*"NOPQRSTUVWXYZ ", "<GOTO 1>"), text="Q")
    assert user.expects["<GOTO2>"] > 0.7
    assert user.select("<GOTO2>").likeliest == "U"
    assert user.select("U").likeliest == "<GOTO 1>"


def test_the_way_may_lead_through_several_menus_and_back():
    menus = ("<GOTO2>", "<GOTO4>"), (*"ABCDEFGHIJKLM", "<GTO3>"), (*"NOPQRSTUVWXYZ", "<BK>"), NUMBERS
    user = User("es", *menus, text="Q")
    assert user.expects["<GOTO2>"] > 0.8
    assert user.select("<GOTO2>").likeliest == "<GTO3>"
    assert user.select("<GTO3>").select("U").likeliest == "<BK>"


def test_who_opens_a_menu_wants_something_in_it_unless_that_was_doubtful():
    assert User("en", MAIN, NUMBERS).select("<GOTO2>").expects["<BK>"] < 0.06
    assert User("en", MAIN, NUMBERS).select("<GOTO2>", {"A": 0.4}).likeliest == "<BK>"


def test_a_backspace_in_another_menu_draws_the_doubt_there():
    user = User("en", MAIN, NUMBERS).type("WA").select("S", {"T": 0.4})
    assert user.expects["<GOTO2>"] > 0.3
    assert user.select("<GOTO2>").likeliest == "<BS>"


def test_a_letter_that_also_opens_a_menu_counts_as_the_letter():
    assert User("es", [f"{letter}<GOTO1>" for letter in LETTERS], text="Q").likeliest == "U<GOTO1>"


def test_without_a_language_the_prior_is_flat_whatever_the_menus():
    assert list(User(None, MAIN, NUMBERS).type("WAT").expects.values()) == pytest.approx([1 / 28] * 28)


def test_a_new_run_forgets_the_selections_of_the_last():
    user = User("en").type("XQZ").select("J", {"K": 0.4})
    user.prior.start_run()
    assert user.expects == User("en", text="XQZJ").expects


@pytest.mark.filterwarnings("ignore::bcichain.BcichainWarning")
@pytest.mark.parametrize("seed", range(12))
def test_any_menus_and_selections_give_a_proper_prior(seed):
    random = np.random.default_rng(seed)
    stock = [*"AaNñİıß1٣ _.'¨\u0303あ한😀\n", "", " THE", "NO. ", "10", "<BS><BS>", "A<BS>", "<DW>", "<UNDO>"]
    stock += ["<GOTO1>", "<GOTO2>", "<BK>", "<SLEEP>", "<PAUSE>", "<END>", "<SAVE>", "<", "<BS><GOTO1>"]
    menus = [random.choice(stock, random.integers(1, 3 + 2 * seed), replace=False).tolist() for _ in range(2)]
    user = User("es", *menus)
    for _ in range(60):
        entry, rival = random.choice(list(user.expects), 2).tolist()  # reading the prior checks it
        user.select(entry, {rival: 0.3} if rival != entry else None)
    assert sum(user.expects.values()) == pytest.approx(1)


def test_sentences_take_fewer_sequences_and_names_numbers_and_codes_at_most_15_percent_more():
    benchmark = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks/language.py"))
    prior = CellPrior([benchmark["MENU"]], language("es"))
    flat, _ = benchmark["spell"](None, ["HOLA"], 3000)
    ratios = {
        name: benchmark["spell"](prior, texts.split(","), 400)[0] / flat
        for name, code, texts in benchmark["CASES"]
        if code == "es"
    }
    assert ratios["Spanish sentences"] < 0.75
    assert max(ratios.values()) < 1.15
