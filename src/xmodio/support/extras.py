"""What to tell a user who lacks an optional extra."""


def advice(extra: str) -> str:
    """The lines that install it. `pip install xmodio[...]` would fail: xmodio is not on PyPI."""
    from importlib.metadata import requires  # slow to import

    parts = (requirement.partition(";") for requirement in requires("xmodio") or ())
    packages = [f'"{name.strip()}"' for name, _, marker in parts if f"'{extra}'" in marker]
    return (
        f"needs the extra {extra!r}. Install it with:\n"
        f"    pip install {' '.join(packages)}\n"
        f'or, in a clone of xmodio: pip install ".[{extra}]"'
    )
