"""`xmodio serve` on Windows, where commands reach it over a loopback port."""

from tests.support import ROOT

SESSION = """
import pathlib, subprocess, sys

plant = pathlib.Path(sys.argv[1])
xmodio = [sys.executable, "-m", "xmodio"]

def run(*words):
    done = subprocess.run([*xmodio, *words], capture_output=True, text=True)
    print(done.returncode, *(done.stdout or done.stderr).split()[-3:])

with subprocess.Popen([*xmodio, "serve", plant], stderr=subprocess.PIPE, text=True) as service:
    try:
        next(line for line in service.stderr if "serving" in line)
        run("write", plant, "pump", "on")
        run("read", str(plant).replace("plant.toml", "PLANT.TOML").replace("\\\\", "/"), "pump")
        run("serve", plant)
    finally:
        service.kill()
run("read", plant, "pump")
"""


def test_commands_go_through_the_service_until_it_is_killed(wine, tmp_path):
    """Each process has a simulator of its own, so only the service's can show the pump on."""
    (tmp_path / "plant.toml").write_bytes((ROOT / "examples/plant.toml").read_bytes())
    done = wine.run("-c", SESSION, tmp_path / "plant.toml")
    expected = ["0 pump on good", "0 pump on good", "3 go through it", "0 pump off good"]
    assert done.stdout.splitlines() == expected, done.stderr
