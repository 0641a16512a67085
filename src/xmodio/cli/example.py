"""`xmodio example`: a plant file to begin with."""

from pathlib import Path

from xmodio.cli import plant_output
from xmodio.cli.plant_output import NewPlantFile


def example(file: NewPlantFile = None) -> None:
    """Print an example plant file, which runs on simulators.

    Example: xmodio example -o plant.toml
    """
    # The wheel has the checkout's examples/plant.toml beside this module.
    source = Path(__file__).with_name("plant.toml")
    if not source.exists():
        source = Path(__file__).parents[3] / "examples" / "plant.toml"
    plant_output.deliver(source.read_text("utf-8").rstrip("\n"), file, "Next: xmodio read")
