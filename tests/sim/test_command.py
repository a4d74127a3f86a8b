import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import avgen
from avgen.sim.sample import Sample
from avgen.sim.summary import summarise


def test_the_csv_the_json_and_the_function_agree(cli, tmp_path):
    out = tmp_path / "new" / "runs.csv"
    options = ["--time", "30,0,0.1", "--runs", 400, "--progenitors", 2, "-p", 0.3, "--seed", 5]
    status, text, _ = cli("simulate", *options, "--out", out, "--json")
    result = avgen.simulate(time=[0, 0.1, 30], runs=400, progenitors=2, p=0.3, seed=5)
    assert status == 0 and text == result.to_json() + "\n"
    assert list(out.parent.iterdir()) == [out]
    assert out.read_text().startswith("run,time,Z,Z_plus,G\n1,0,2,2,0\n1,0.1,2,2,0\n1,30,")
    run, times, Z, plus, G = np.loadtxt(out, delimiter=",", skiprows=1).reshape(400, 3, 5).transpose(2, 0, 1)
    assert (np.arange(1, 401) == run.T).all() and (times == result.times).all()
    assert np.array_equal([Z, plus, G], [result.Z, result.Z_plus, result.G])

    last = json.loads(text)["times"][2]
    assert last["Z"] == pytest.approx({"mean": Z[:, 2].mean(), "se": Z[:, 2].std(ddof=1) / 20})
    assert last["generation"]["mean"] == pytest.approx(G[:, 2].sum() / Z[:, 2].sum())
    assert 0 < last["extinct"] == (Z[:, 2] == 0).sum() < last["unlabelled"] == (plus[:, 2] == 0).sum()
    assert avgen.simulate(**result.scenario, progenitors=2).to_json() == result.to_json()


def test_the_standard_error_of_the_ratio_is_its_spread_over_samples():
    whole = avgen.simulate(time=40, runs=90_000)
    parts = zip(*(np.split(counts, 300) for counts in (whole.Z, whole.Z_plus, whole.G)), strict=True)
    ratios = np.array([summarise(Sample(whole.times, *part))[0].generation for part in parts])
    assert ratios[:, 0].std() == pytest.approx(ratios[:, 1].mean(), rel=0.17)


def test_the_summary_shows_only_what_exists(cli):
    _, text, _ = cli("simulate", "--time", "40", "--title", "Trial_1")
    assert text.startswith("Trial_1") and "1,000 runs of 1 progenitor" in text and " ± " in text
    dead = avgen.simulate(offspring="binary(q=0)", runs=1, time=np.linspace(0, 500, 101))
    assert "none alive" in str(dead) and "40 of 101 times" in str(dead) and "nan" not in str(dead)
    assert json.loads(dead.to_json())["times"][-1]["generation"] == {"mean": None, "se": None}
    assert "<table" in dead._repr_html_()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--runs", "0"], "runs must be"),
        (["--progenitors", "1.5"], "progenitors must be"),
        (["--workers", "0"], "workers must be"),
        (["--engine", "nunpy"], "did you mean 'numpy'"),
        (["--label", "all"], "name one"),
        (["--time", "-1"], "time must be"),
        (["--time", "600"], "--max-cells"),
        (["--max-cells", "0"], "at least 1"),
        (["--out", "."], "is a folder"),
        (["--out", "kept/runs.csv"], "cannot write"),
        (["--out", "kept", "--checkpoint", "kept"], "name another file"),
        (["--out", "kept", "--time", "600"], "--max-cells"),
        (["--checkpoint", "."], "not a file"),
    ],
)
def test_bad_input_gets_one_message_and_touches_nothing(cli, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    (kept := tmp_path / "kept").write_text("earlier")
    status, out, err = cli("simulate", *words)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err
    assert list(tmp_path.iterdir()) == [kept] and kept.read_text() == "earlier"


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_the_same_command_resumes_after_ctrl_c_and_after_a_kill(cli, tmp_path):
    out, checkpoint = tmp_path / "runs.csv", tmp_path / "runs.csv.checkpoint"
    words = ["simulate", "--runs", "160", "--workers", "1", "--out", str(out)]
    avgen.simulate(runs=160, out=tmp_path / "whole.csv")

    def size():
        return checkpoint.stat().st_size if checkpoint.exists() else 0

    # A shell starts background jobs with Ctrl-C ignored, and the tests may be one.
    start = "import signal as s, avgen.cli; s.signal(2, s.default_int_handler); exit(avgen.cli.main())"
    for blow, status in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        enough = size() + 700
        with subprocess.Popen(
            [sys.executable, "-c", start, *words], stderr=subprocess.PIPE, text=True
        ) as child:
            while size() < enough and child.poll() is None:
                time.sleep(0.002)
            child.send_signal(blow)
            assert "Traceback" not in child.communicate()[1]
        assert child.returncode == status and not out.exists()
    status, _, err = cli(*words)
    assert status == 0 and "resuming from" in err
    assert out.read_bytes() == (tmp_path / "whole.csv").read_bytes() and not checkpoint.exists()
