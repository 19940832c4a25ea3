"""Each kind of page in a real browser, at the widths of a desktop and of a phone."""

import json
import os
import shutil

import pytest
from click.testing import CliRunner

import bcichain
from bcichain.cli.main import main
from tests.sensorimotor.test_rhythms import simulated
from tests.studies.trials.test_trial_study import imagery

TEXT = "<img/src=//a.invalid/b><script>document.title=1</script>&amp;$_$" + "W" * 60
OFFLINE = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"),
)
STUDIES = {
    "spelling": "subjects: {%s: [a.dat, b.dat]}\nmethods: [shrinkage, pcm]\n",
    "trials": "subjects: {%s: {sessions: [t0.dat, t1.dat]}}\nrounds: 2\nmethods: [lda, knn]\n"
    "trials: {label: TargetCode, during: Feedback}\n"
    "pipelines: {mu: {features: {band-power: {window: {start: 1.2s, length: 700ms}}}}}\n",
}
COMMANDS = {
    "training": "train a.dat --channels 1-4 --method shrinkage --report",
    "rhythms": "train cursor.dat -o cursor.prm --report",
    "replay": "replay b.dat --prm decoder.prm --report",
    "cursor": "replay cursor.dat --prm cursor.prm --report",
    "archive": "replay a.dat b.dat --report",
}
FACTS = """() => {
    document.querySelectorAll("details").forEach(part => part.open = true);
    const inked = picture => {
        const pen = new OffscreenCanvas(200, 200).getContext("2d");
        pen.drawImage(picture, 0, 0, 200, 200);
        return new Set(new Uint32Array(pen.getImageData(0, 0, 200, 200).data.buffer)).size > 20;
    };
    return {
        overflow: document.documentElement.scrollWidth - innerWidth,
        pictures: [...document.images].map(each => each.naturalWidth > 0 && each.width > 250 && inked(each)),
        scripts: document.scripts.length,
        text: document.body.innerText,
    };
}"""


@pytest.fixture(scope="module")
def browser():
    if (program := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        (pytest.fail if os.environ.get("BCICHAIN_REQUIRE_BROWSER") else pytest.skip)("needs chromium on PATH")
    from playwright.sync_api import sync_playwright

    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # Chromium's sandbox does not start as root
    with sync_playwright() as driver:
        started = driver.chromium.launch(executable_path=program, args=OFFLINE, chromium_sandbox=not is_root)
        yield started
        started.close()


@pytest.fixture(scope="module")
def folder(browser, tmp_path_factory):
    """A page of each kind, with `TEXT` as the subject's name, and markup among the speller's symbols."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("pages"))
        runs = {"cursor": simulated(), "t0": imagery(0), "t1": imagery(1)}
        for seed, name in enumerate("ab"):
            runs[name] = bcichain.simulate(
                "<&>", symbols="<&>$_'", columns=3, sequences=4, amplitude=30, sampling_rate=128, seed=seed
            )
        for name, run in runs.items():
            bcichain.write_dat(f"{name}.dat", run.replace(parameters={"SubjectName": TEXT}))
        commands = ["decoder a.dat -o decoder.prm", *(f"{c} {name}.html" for name, c in COMMANDS.items())]
        for name, text in STUDIES.items():
            (folder / f"{name}.yaml").write_text(text % json.dumps(TEXT), encoding="utf-8")
            commands.append(f"study {name}.yaml -o {name} --jobs 1")
        for command in commands:
            result = CliRunner().invoke(main, command.split(), catch_exceptions=False)
            assert result.exit_code == 0, result.output
    return folder


@pytest.mark.parametrize("name", [*(f"{n}.html" for n in COMMANDS), *(f"{n}/report.html" for n in STUDIES)])
def test_a_page_fits_draws_its_pictures_fetches_nothing_and_keeps_text_as_text(browser, folder, name):
    page, address, requests, complaints = browser.new_page(offline=True), (folder / name).as_uri(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))  # such as of a request it blocked
    page.goto(address)
    for width in (1280, 360):
        page.set_viewport_size({"width": width, "height": 800})
        found = page.evaluate(FACTS)
        assert found["overflow"] <= 0
        assert set(found["pictures"]) == {True}
        assert found["scripts"] == 0
        assert TEXT in found["text"]
    page.close()
    assert ([url for url in requests if not url.startswith("data:")], complaints) == ([address], [])
