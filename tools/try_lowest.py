"""Run the commands' tests on the lowest versions that pyproject.toml allows, in a new environment.

The extras come second, since they force newer versions of some of the library's own dependencies.
"""

import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parent.parent
TEST_TOOLS = ("hypothesis", "pytest", "pytest-asyncio", "pytest-timeout")
COMMANDS = ("bench", "check", "example", "info", "main", "output", "read", "safe", "scan", "write")
LIBRARY_TESTS = [*(f"tests/cli/test_{name}.py" for name in COMMANDS), "tests/plant"]
EXTRAS = ("serialx", "panel", "mqtt", "serve")
EXTRAS_TESTS = [
    "tests/cli/test_main.py",
    "tests/cli/test_panel.py",
    "tests/cli/test_export.py",
    "tests/serve/test_service.py",
]


def lowest(requirements):
    """Each requirement pinned to its lower bound, which it must have."""
    for requirement in requirements:
        if not requirement.startswith("xmodio"):
            bound = re.fullmatch(r"([\w.-]+)[>=]=([\w.]+)(?:,<[\w.]+)?(;.*)?", requirement)
            if bound is None:
                sys.exit(f"{requirement} has no lower bound")
            yield f"{bound[1]}=={bound[2]}{bound[3] or ''}"


def main(folder):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    tools = [r for r in extras["test"] if re.match(r"[\w-]+", r)[0] in TEST_TOOLS]
    venv.create(folder, clear=True)
    python = folder.absolute() / "bin" / "python"
    for requirements, tests in (
        (["-e", ".", *tools, *lowest(project["dependencies"])], LIBRARY_TESTS),
        ([*lowest(r for extra in EXTRAS for r in extras[extra])], EXTRAS_TESTS),
    ):
        print("With", *(r for r in requirements if "==" in r), flush=True)
        install = [sys.executable, "-m", "pip", "--python", python, "install", "-q", "--no-compile"]
        for command in ([*install, *requirements], [python, "-m", "pytest", "-q", *tests]):
            if code := subprocess.call(command, cwd=ROOT):
                sys.exit(code)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
