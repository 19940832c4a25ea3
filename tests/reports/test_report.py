import base64
import shlex
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

import bcichain
from bcichain.cli.main import main
from bcichain.reports.calibration import origin
from bcichain.reports.page import Report
from bcichain.reports.pictures import as_data_uri
from bcichain.reports.training import write_training_report
from tests.batch.archives import make_archive, put, run, run_bytes
from tests.reports.pages import Page

pytestmark = pytest.mark.usefixtures("lab")

MARKUP = "<b onclick='x'>\"A\" & {{ 7*7 }}</b>"


def filled(text):
    report, figure = Report(text, text), Figure()
    figure.subplots().set_title(text)
    report.verdict(text, text)
    report.tiles([(text, text, text)])
    for _ in range(3):
        report.section(text, text)
    with report.details(text):
        for part in (report.heading, report.text, report.code):
            part(text)
        report.notes([text])
        report.steps([(text, text)])
        report.facts({text: text})
        report.table([text], [[text]], caption=text)
        report.figure(figure, text)
        report.matrix([text], 1, [1], caption=text)
        report.spelling({text: [text]})
    return report


def test_markup_in_any_part_stays_text():
    plain, marked = Page(filled("word").html()), Page(filled(MARKUP).html())
    assert [(tag, list(more)) for tag, more in marked.elements] == [(t, list(m)) for t, m in plain.elements]
    assert [text for *_, text in marked.texts] == [text.replace("word", MARKUP) for *_, text in plain.texts]
    assert MARKUP in marked.pictures()[0]


def test_a_report_needs_no_other_file_and_runs_nothing():
    page = Page(filled("word").html())
    links = [value for _, more in page.elements for name, value in more.items() if name in ("src", "href")]
    assert links
    assert all(link.startswith(("data:image/", "#")) for link in links)
    assert not {"script", "link", "iframe"} & {tag for tag, _ in page.elements}
    assert "url(" not in page.inside("style")[0]


def test_any_script_and_even_a_broken_file_name_can_be_shown():
    filled("太郎 $a_$ \x07\udce9").write("r.html")
    page = Page.read("r.html")
    assert page.inside("h1") == ["太郎 $a_$ \\x07\\udce9"]
    assert "太郎 $a_$" in page.pictures()[0]


def test_tables_align_numbers_and_show_what_is_missing():
    report = Report("")
    report.table(["n", "word", "Text"], [[0.12345, "x", "12"], [float("nan"), None, "34"]], spelled=["Text"])
    page = Page(report.html())
    assert [page.inside("td", style) for style in ("number", "words", "spelled")] == [
        ["0.123", "–"],
        ["x", "–"],
        ["12", "34"],
    ]


def test_the_report_of_a_run_marks_its_errors():
    right, wrong = (bcichain.simulate(text, sequences=3, amplitude=80) for text in ("AB", "AC"))
    bcichain.write_dat("run.dat", right.replace(signal=wrong.signal))  # asked for B, but looked at C
    run("run.dat", "--set", "TextResult=", "--report", "r.html")
    page = Page.read("r.html")
    assert page.inside("p", "headline") == ["1 of 2 selections right (50%)."]
    assert page.inside("mark") == ["C"]
    assert page.inside("small") == ["0/1", "1/1"]
    assert "TextResult=" in page.inside("dd")


def test_the_report_of_a_run_shows_responses_and_weights():
    run(put("run.dat", run_bytes("AB")), "--report", "r.html")
    titles = ["Evidence", "Mean responses", "Mean responses"]
    for quantity in ("Target less non-target", "Signed r²", "Weights (per standard deviation)"):
        titles += [quantity, f"{quantity} on the scalp"]
    titles.append("Spectra")
    assert all(title in text for title, text in zip(titles, Page.read("r.html").pictures(), strict=True))


def test_a_chain_without_a_speller_has_a_report_too():
    run(put("run.dat", run_bytes("AB")), "--chain", "SpatialFilter", "--report", "r.html")
    assert Page.read("r.html").inside("p", "headline") == ["Nothing was selected."]


def test_the_report_of_an_archive_counts_only_what_was_replayed():
    make_archive(2)
    put("data/B & CS002R01.dat", run_bytes("<=", symbols="<=>&+-", columns=3))
    put("data/broken.dat", "")
    run("data", "--report", "r.html", status=1)
    page = Page.read("r.html")
    assert page.inside("p", "headline") == ["6 of 6 selections right (100%)."]
    assert page.inside("dd", "value") == ["3", "2", "6", "100%"]
    assert "broken.dat" in page.inside("li", "bad")[0]
    assert "<=" in page.inside("td", "spelled")
    assert "B & C" in page.pictures()[0]


def test_an_archive_in_which_everything_fails_has_a_report():
    run(put("a.dat", ""), put("b.dat", ""), "--report", "r.html", status=1)
    page = Page.read("r.html")
    assert page.tone() == "bad"
    assert [text.endswith("holds for all 2 recordings.") for text in page.inside("li", "bad")] == [True]


@pytest.mark.filterwarnings("ignore::bcichain.BcichainWarning")
@pytest.mark.parametrize(
    ("amplitude", "tone", "advice"), [(30, "good", "Use {} sequence"), (0, "bad", "No usable")]
)
def test_a_training_report_opens_with_the_advice(amplitude, tone, advice):
    training = bcichain.train(bcichain.simulate("ABC", sequences=4, amplitude=amplitude), method="shrinkage")
    write_training_report(training, "r.html", output="w.prm")
    page = Page.read("r.html")
    assert ("div", {"class": f"verdict {tone}"}) in page.elements
    assert page.inside("p", "headline")[0].startswith(advice.format(training.best_sequences))
    assert page.inside("dd", "value")[0] == f"{training.performance.auc:.3f}"
    errors = sum(int(count.partition("/")[0]) for count in page.inside("small"))
    assert errors == round(12 * (1 - training.performance.single_sequence))
    assert len(page.pictures()) == 10
    assert bool(page.inside("li", "bad")) == (tone == "bad")  # above the steps that load the weights


def test_a_tick_label_may_hold_control_characters_and_bytes_that_are_not_utf8():
    figure = Figure()
    figure.subplots().set_yticks([0, 1], ["Zo\udceb", "a\x01$^{$"])
    picture = ElementTree.fromstring(base64.b64decode(as_data_uri(figure).partition(",")[2]))
    assert {"Zo\ufffd", "a\ufffd$^{$"} <= set(picture.itertext())


def test_a_replay_with_every_letter_right_is_green_whatever_was_chosen_online():
    good = bcichain.simulate("AB", sequences=3, amplitude=80)
    bcichain.write_prm("good.prm", bcichain.Parameters([good.parameters["Classifier"]]))
    for name in ("a.dat", "b.dat"):
        bcichain.replay(good, {"Classifier": [[2, 80, 1, -1]]}, output=name)
    for runs in (["a.dat"], ["a.dat", "b.dat"]):
        run(*runs, "--prm", "good.prm", "--report", "r.html")
        page = Page.read("r.html")
        assert page.tone() == "good"
        assert any("differs from the recording" in text for text in page.inside("p"))
        assert ("tr", {"class": "warning"}) not in page.elements


def test_an_archive_gives_a_repeated_warning_once_with_its_count():
    make_archive(2)
    for number in range(5):
        put(f"data/cut{number}.dat", run_bytes("AB")[:-1])
    for number in range(2):
        put(f"data/empty{number}.dat", "")
    result = run("data", "--set", "Nonsense=1", "--report", "r.html", status=1)
    page = Page.read("r.html")
    printed = [line.removeprefix("Warning: ") for line in result.stderr.splitlines() if "Warning" in line]
    assert sorted(printed) == sorted(page.inside("li", "warning"))
    shared, cut = printed
    assert "Nonsense" in shared
    assert "holds for 7 recordings" in shared
    assert cut.endswith("holds for 5 recordings: cut0.dat, cut1.dat, cut2.dat, cut3.dat, ...")
    assert "cut4.dat" in page.inside("pre")[-1]
    [error] = page.inside("li", "bad")
    assert error.endswith("holds for 2 recordings: empty0.dat, empty1.dat.")


def test_a_letter_without_a_selection_is_named_as_the_reason_for_a_poor_result():
    run(put("run.dat", run_bytes("AB")), "--set", "MinimumEvidence=1e9", "--report", "r.html")
    page = Page.read("r.html")
    assert page.tone() == "bad"
    assert "Nothing was selected for 2 letters, which counts as wrong." in page.inside("p")


def test_the_calibration_report_names_subject_and_date_and_ends_with_how_to_load():
    stored = {"SubjectName": "Zoë", "SubjectSession": "007", "StorageTime": "Thu Sep 04 13:21:03 2008"}
    recording = bcichain.simulate("ABC", sequences=4, amplitude=30)
    signal = recording.signal * [[1], [1], [1], [1], [1], [1], [1], [5000]]
    recording = recording.replace(signal=signal, parameters=stored, channel_names=list("12345678"))
    bcichain.write_dat("my run.dat", recording)
    arguments = ["train", "my run.dat", "--bandpass", "1:20", "-o", "w.prm", "--report", "r.html"]
    assert CliRunner().invoke(main, arguments).exit_code == 0
    page = Page.read("r.html")
    assert "Subject Zoë, session 007, recorded on 2008-09-04" in page.inside("p")
    assert page.inside("li", "warning")[-1].startswith("Channel 8 is too large for EEG")
    assert any(text.startswith("There are no scalp maps, because") for text in page.inside("p"))
    assert page.inside("h2")[-1] == "Load the weights"
    assert any("run bcichain-module" in step for step in page.inside("li")[-4:])
    command = shlex.split(page.inside("pre")[-1])
    assert command == ["bcichain", "check", "w.prm", "--like", "my run.dat"]
    assert CliRunner().invoke(main, command[1:]).exit_code == 0


def test_several_runs_give_their_span_of_days_and_missing_facts_are_called_unknown():
    days = [bcichain.Parameters({"StorageTime": f"2020-01-0{day}T10:00:00"}) for day in (3, 1)]
    assert origin(zip(["P1S001R01.dat", "P1S002R01.dat"], days, strict=True)) == (
        "Subject P1, sessions 001, 002, recorded from 2020-01-01 to 2020-01-03"
    )
    assert origin([("arrays", None)]) == "Unnamed subject, recorded on an unknown date"
