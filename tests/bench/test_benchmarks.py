"""The benchmarks still run. Their times are not judged here."""

from tests.support import ROOT, python


def test_the_speed_benchmarks_run(tmp_path):
    only = ["--only", "round_trip", "--only", "polling", "--only", "import_time"]
    chart = tmp_path / "chart.svg"
    done = python("-m", "benchmarks", *only, "--scale", 0.01, "--chart", chart, cwd=ROOT)
    assert (done.err, len(done.out.splitlines())) == ("", 12)
    assert "TwinCAT, on hardware" in chart.read_text()


def test_a_short_soak_finds_no_wrong_value_where_faults_can_be_revealed():
    done = python("-m", "benchmarks.soak", "--exchanges", 3000, cwd=ROOT)
    rows = [line.split(" | ") for line in done.out.splitlines()[3:]]
    assert [(row[4] != "0", row[6]) for row in rows[:4]] == [(False, "0")] * 4
    assert all(int(row[2]) > 10 for row in rows[:4])
