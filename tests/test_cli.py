import json
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import segyio

import wemva
from analytic import X, Z, constant, peak_of, reflections, spread
from wemva.methods import METHODS
from wemva.runs import journal
from wemva_cli import estimating

ESTIMATE = "estimate shots.sgy --start start.sgy"
ESTIMATE += " --method time-lag --iterations 2 --mute-velocity inf -o"


@pytest.fixture(autouse=True)
def line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reflections((300, 600), geometry=spread(range(600, 1801, 200))).write("shots.sgy")
    constant(1850).write("start.sgy")


def spawn(command):
    arguments = [sys.executable, "-m", "wemva_cli", *command.split()]
    return subprocess.Popen(
        arguments,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def signal_after(path, process, number):
    deadline = time.monotonic() + 120
    while not path.exists() and process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.01)
    process.send_signal(number)
    return process.communicate()[1]


def test_info_prints_json(cli):
    facts = json.loads(cli("info shots.sgy --json").out)
    assert (facts["traces"], facts["shots"], facts["dt"]) == (427, 7, 0.008)
    assert re.search(r"shot spacing +200", cli("info shots.sgy").out)


def test_migrate_takes_a_constant_velocity(cli):
    assert "Band" in cli("migrate shots.sgy --velocity 2000 --depth 450 --dz 5 -o image.sgy").err
    image = wemva.read_image("image.sgy")
    assert (image.z.step, image.z.end) == (5, 450)
    assert peak_of(image.values[:, image.x.count // 2], image.z)[0] == pytest.approx(300, abs=3)


@pytest.mark.parametrize("kind", ["time-lag", "offset", "angle"])
def test_migrate_writes_gathers(cli, kind):
    cli(f"migrate shots.sgy --velocity start.sgy --gathers {kind} --lags 5 -o gathers.sgy")
    with segyio.open("gathers.sgy", ignore_geometry=True) as file:
        assert file.trace.raw[:].shape == (5 * X.count, Z.count)


def test_modelled_shots_migrate_to_the_models_interface(cli):
    wemva.Model.from_velocity(np.where(Z.values < 400, 2000, 2500), Z, X).write("layers.sgy")
    cli("model --velocity layers.sgy --shot-spacing 400 -o born.su")
    cli("migrate born.su --velocity layers.sgy -o image.h5")
    depth, phase = peak_of(wemva.read_image("image.h5").values[:, 60])
    assert depth == pytest.approx(395, abs=5)
    assert abs(phase) < 25


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_flags_override_the_config_file(cli, tmp_path, encoding):
    text = "fmin = 5\r\n[conditioning]\r\nFmax = 20\r\nmute-velocity = inf\r\nwater_depth = 3\r\n"
    (tmp_path / "run.toml").write_bytes(text.encode(encoding))
    output = cli("migrate shots.sgy --velocity start.sgy --config run.toml --fmax 25 -o image.sgy")
    assert "Band 5 to 25 Hz; no mute" in output.err


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("migrate none.sgy --velocity 2000 -o x.sgy", "none.sgy: no such file"),
        ("migrate cut.sgy --velocity 2000 -o x.sgy", "cut.sgy"),
        ("migrate shots.sgy --velocity nan.sgy -o x.sgy", "nan.sgy"),
        ("estimate shots.sgy --start zero.sgy -o x", "zero.sgy"),
        ("estimate shots.sgy --start far.sgy -o x", "miss the model"),
        ("estimate shots.sgy --start 0 -o x", "constant velocity"),
        ("estimate shots.sgy --start 2000 --method magic -o x", "--method must be one of"),
        ("estimate shots.sgy --start start.sgy --water-depth 5000 -o x", "free to change"),
        ("migrate shots.sgy --velocity 2000 -o x.doc", "extension"),
        ("migrate shots.sgy --velocity 2000 -o shots.sgy", "also an input"),
        ("migrate shots.sgy --velocity 2000 --config bad.toml -o x.sgy", "'fmx' is not a setting"),
        ("model --velocity start.sgy -o x.sgy", "nothing reflects"),
        ("resume x", "no such run"),
    ],
)
def test_bad_input_gets_one_line_and_exit_code_2(cli, tmp_path, command, cause):
    (tmp_path / "cut.sgy").write_bytes((tmp_path / "shots.sgy").read_bytes()[:3900])
    (tmp_path / "bad.toml").write_text("fmx = 3")
    constant(x=wemva.Axis(90_000, 20, 50)).write("far.sgy")
    for name, value in (("nan.sgy", np.nan), ("zero.sgy", 0)):
        constant().write(name)
        with segyio.open(name, "r+", ignore_geometry=True) as file:
            file.trace[:] = np.full((X.count, Z.count), value, np.float32)
    message = cli(command, code=2).err.splitlines()[-1]
    assert message.startswith("error: ")
    assert cause in message
    assert not list(tmp_path.glob("x*"))


def test_killed_run_resumes_to_the_model_of_an_unbroken_one(cli, tmp_path):
    assert "report.html" in cli(f"{ESTIMATE} whole").out
    report = (tmp_path / "whole/report.html").read_text()
    assert "ran 2 iterations" in report
    assert "Images before and after" in report
    signal_after(tmp_path / "cut/checkpoints/0001.h5", spawn(f"{ESTIMATE} cut"), signal.SIGKILL)
    assert not (tmp_path / "cut/report.html").exists()
    (tmp_path / "cut").rename("moved")
    cli("resume moved")
    whole, resumed = (
        wemva.read_model(f"{run}/velocity.sgy").velocity for run in ("whole", "moved")
    )
    assert np.abs(whole - 1850).max() > 50
    np.testing.assert_allclose(resumed, whole, rtol=1e-4)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_interrupt_says_how_to_resume(tmp_path, number):
    process = spawn(f"{ESTIMATE} run")
    assert "wemva resume run" in signal_after(tmp_path / "run/checkpoints/0000.h5", process, number)
    assert process.returncode == 130


def test_scan_writes_its_files_and_keeps_earlier_ones(cli, tmp_path):
    assert (
        "too slow"
        in cli("scan shots.sgy --velocity start.sgy --gamma-min 0.85 --gammas 11 -o check").out
    )
    assert json.loads((tmp_path / "check/summary.json").read_text())["gamma_median"] < 0.96
    assert wemva.read_image("check/gamma.sgy").values.shape == (Z.count, X.count)
    assert "--overwrite" in cli("scan shots.sgy --velocity start.sgy -o check", code=2).err


def test_differential_semblance_needs_no_start_and_writes_rms_velocity(cli, tmp_path, no_report):
    cli("estimate shots.sgy --method differential-semblance --mute-velocity inf -o run")
    table = np.genfromtxt(tmp_path / "run/rms-velocity.csv", delimiter=",", names=True)
    assert table.dtype.names == ("x_m", "t0_s", "v_rms_m_s")
    np.testing.assert_allclose(
        table["v_rms_m_s"][np.abs(table["t0_s"] - 0.6) < 0.02], 2000, rtol=0.03
    )


def test_failed_method_is_a_row_and_the_others_go_on(cli, tmp_path, no_report):
    (tmp_path / "crossed.csv").write_text("Horizon;X_m;T0_ms\n1;0;600,0\n2;0;300,0\n")
    command = "compare shots.sgy --start start.sgy --methods coherency,differential-semblance"
    command += " --horizons crossed.csv -o both"
    cli(command)
    rows = json.loads((tmp_path / "both/results.json").read_text())
    assert [row["status"].split(":")[0] for row in rows] == ["given", "failed", "improved"]
    (tmp_path / "both/differential-semblance/views.h5").write_bytes(b"damaged")
    assert "differential-semblance 1" not in cli(command).err
    assert "other data, start or settings" in cli(f"{command} --fmax 20", code=2).err


def test_interrupted_migration_goes_on_from_where_it_was(cli, tmp_path, monkeypatch):
    command = "migrate shots.sgy --velocity start.sgy --threads 2 --memory 40M -o"
    cli(f"{command} whole.sgy")
    monkeypatch.setattr(journal, "_QUIET_SECONDS", 0)
    note = journal.FileJournal.note

    def interrupt(self, done, total):
        note(self, done, total)
        if done == 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(journal.FileJournal, "note", interrupt)
    cli(f"{command} cut.sgy", code=130)
    assert "after 1 tasks" in cli(f"{command} cut.sgy").err
    assert (tmp_path / "cut.sgy").read_bytes() == (tmp_path / "whole.sgy").read_bytes()
    assert not list(tmp_path.glob("*.h5"))


def test_help_does_not_import_the_library():
    code = "import sys, wemva_cli.main; print({'wemva', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_odd_names_work_and_stay_text(tmp_path):
    folder = tmp_path / "Lïnie 7 <b>&"
    folder.mkdir()
    data = (tmp_path / "shots.sgy").rename(folder / "<script>é.sgy")
    flags = "--start start.sgy --iterations 1 --mute-velocity inf -o"
    process = subprocess.run(
        [sys.executable, "-m", "wemva_cli", "estimate", data, *flags.split(), folder / "r u n"],
        capture_output=True,
    )
    assert process.returncode == 0, process.stderr
    page = (folder / "r u n/report.html").read_text("utf-8")
    assert "&lt;script&gt;é.sgy" in page
    assert "<script>é" not in page


def test_help_names_every_method():
    assert estimating.METHOD_NAMES.split(", ") == list(METHODS)


def test_good_start_still_gets_its_rms_velocity(cli, tmp_path, no_report):
    cli("estimate shots.sgy --start 2000 --method differential-semblance --iterations 1 -o run")
    table = np.genfromtxt(tmp_path / "run/rms-velocity.csv", delimiter=",", names=True)
    assert np.median(table["v_rms_m_s"]) == pytest.approx(2000, rel=0.03)


@pytest.mark.parametrize("command", ["estimate", "info", "resume", "convert"])
def test_help_shows_no_python_types(cli, command):
    assert "<" not in cli(f"{command} --help").out


def test_rays_are_counted_only_when_verbose(cli, no_outputs):
    command = "estimate shots.sgy --start start.sgy --mute-velocity inf --iterations 1 -o"
    assert "Ray pairs" in cli(f"{command} loud --verbose").err
    assert "Ray pairs" not in cli(f"{command} quiet").err


def test_long_step_tells_a_log_how_long_it_has_left(cli, monkeypatch):
    monkeypatch.setattr("wemva_cli.terminal._QUIET_SECONDS", 0)
    printed = cli("migrate shots.sgy --velocity start.sgy --threads 2 -o image.sgy").err
    assert re.search(r"Migrating: 1 of \d+, up to 0:00:\d\d left", printed)


def test_help_shows_the_usual_flags_until_all_are_asked_for(cli):
    usual, every = cli("estimate --help").out, cli("estimate --help-all").out
    assert "3-D" in usual
    assert usual.count("\n  -") <= 21
    assert "--node-spacing" in every
    assert "--node-spacing" not in usual
