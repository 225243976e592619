"""The built-in specs."""

from pathlib import Path

from endotest.plugin import hookimpl


@hookimpl
def spec_files() -> list[Path]:
    # A wheel carries the folder; an editable install reads the checkout's.
    packaged = Path(__file__).with_name("specs")
    folder = packaged if packaged.is_dir() else Path(__file__).parents[2] / "specs"
    return sorted(folder.glob("*.yaml"))
