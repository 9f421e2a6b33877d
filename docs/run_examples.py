"""Runs the manual's examples, and writes their output and figures: python docs/run_examples.py [PAGE ...]

A page's blocks are taken in order, in an empty folder.

- A block under the caption "File `NAME`:" is written to that file.
- Any other `sh` or `python` block is run. The Python blocks share their variables.
- A `text` block straight after it gets its standard output. If that block ends with the line "...", it gets
  only as many of the first paragraphs as it has now, and if it starts with that line, of the last ones.
- An image in docs/figures/ is the file of the same name that the page's examples wrote.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.image import imread
from scipy import ndimage

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"^(?:File `(?P<file>[^`\n]+)`:\n\n)?```(?P<language>\w+)\n(?P<code>.*?)^```$"
    r"(?:\n+```text\n(?P<output>.*?)^```$)?",
    re.MULTILINE | re.DOTALL,
)
_FIGURE = re.compile(r"!\[[^\]]*\]\(((?:[^)]*/)?figures/[^)/]+\.png)\)")
_END_OF_BLOCK = "\0"
_TIME = re.compile(r"\d[\d.,]* ?(?:[µm]?s|seconds?|min|minutes?|h)\b")
_DECIMAL = re.compile(r"(\d+\.\d+)")


class ExampleFailed(RuntimeError):
    """An example ended with an error, or did not write a figure that its page shows."""


@dataclass(frozen=True)
class Results:
    """What a page's examples gave."""

    outputs: list[tuple[re.Match[str], str]]  # each block that shows output, with what it should show
    figures: dict[Path, Path]  # each figure of the page, with the file that was just drawn


def examples(page: Path) -> list[re.Match[str]]:
    blocks = BLOCK.finditer(page.read_text(encoding="utf-8"))
    return [block for block in blocks if block["file"] or block["language"] in ("sh", "python")]


def figures(page: Path) -> list[Path]:
    return [(page.parent / link).resolve() for link in _FIGURE.findall(page.read_text(encoding="utf-8"))]


def run(page: Path, folder: Path) -> Results:
    blocks = examples(page)
    script = ["import pathlib, subprocess", "names = {'__name__': '__main__'}"]
    for block in blocks:
        script += [_statement(block), f"print({_END_OF_BLOCK!r}, end='', flush=True)"]
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "COLUMNS": "100",
        "PYTHONIOENCODING": "utf-8",
    }
    command = [sys.executable, "-c", "\n".join(script)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, encoding="utf-8")
    *printed, _ = done.stdout.replace(f"{folder.resolve()}{os.sep}", "").split(_END_OF_BLOCK)
    if done.returncode:
        failed = blocks[min(len(printed), len(blocks) - 1)]
        raise ExampleFailed(f"{_place(page, failed)} failed:\n{failed['code']}\n{done.stderr[-3000:]}")
    drawn = {figure: folder / figure.name for figure in figures(page)}
    if missing := [file.name for file in drawn.values() if not file.exists()]:
        raise ExampleFailed(f"{page.name} shows {', '.join(missing)}, which none of its examples writes")
    outputs = [
        (block, _excerpt(text, block["output"]))
        for block, text in zip(blocks, printed, strict=True)
        if block["output"] is not None and not block["file"]
    ]
    return Results(outputs, drawn)


def _statement(block: re.Match[str]) -> str:
    if block["file"]:
        return f"pathlib.Path({block['file']!r}).write_text({block['code']!r}, encoding='utf-8')"
    if block["language"] == "sh":
        return f"subprocess.run(['bash', '-e', '-c', {block['code']!r}], check=True)"
    return f"exec({block['code']!r}, names)"


def _place(page: Path, block: re.Match[str]) -> str:
    line = block.string.count("\n", 0, block.start()) + 1
    return f"{page.name}:{line}"


def _excerpt(printed: str, shown: str) -> str:
    paragraphs = "\n".join(line.rstrip() for line in printed.splitlines()).strip("\n").split("\n\n")
    count = shown.count("\n\n") + 1
    if shown.splitlines()[-1:] == ["..."]:
        return "\n\n".join(paragraphs[:count]) + "\n...\n"
    if shown.startswith("...\n"):
        return "...\n" + "\n\n".join(paragraphs[-count:]) + "\n"
    return "\n\n".join(paragraphs) + "\n"


def refresh(page: Path, results: Results) -> None:
    text = page.read_text(encoding="utf-8")
    for block, output in reversed(results.outputs):
        if block.string[: block.end()] != text[: block.end()]:
            raise ExampleFailed(f"{page.name} was edited while its examples ran")
        text = text[: block.start("output")] + output + text[block.end("output") :]
    page.write_text(text, encoding="utf-8")
    for figure, drawn in results.figures.items():
        figure.parent.mkdir(exist_ok=True)
        shutil.copyfile(drawn, figure)


def stale(page: Path, results: Results) -> list[str]:
    """The outputs and figures of the page that its examples no longer give."""
    found = [
        f"{_place(page, block)} now prints:\n{output}"
        for block, output in results.outputs
        if not same_text(block["output"], output)
    ]
    return found + [
        f"{figure.name} is now drawn differently"
        for figure, drawn in results.figures.items()
        if not (figure.exists() and same_picture(figure, drawn))
    ]


def same_text(shown: str, printed: str) -> bool:
    """Equal but for timings, spacing, and the last digits of decimals, in which machines differ."""
    old, new = (_DECIMAL.split(" ".join(_TIME.sub("TIME", text).split())) for text in (shown, printed))
    return old[::2] == new[::2] and all(map(_same_number, old[1::2], new[1::2]))


def _same_number(old: str, new: str) -> bool:
    last_digit = 10.0 ** -max(len(number.partition(".")[2]) for number in (old, new))
    return abs(float(old) - float(new)) <= max(1.5 * last_digit, 1e-7 * float(old))


def same_picture(shown: Path, drawn: Path) -> bool:
    """Each colour of either picture occurs within two pixels in the other, after a slight blur.

    That allows for another rendering of the fonts, which also shifts the axes a little.
    """
    old, new = (ndimage.gaussian_filter(imread(file)[..., :3], (1.5, 1.5, 0)) for file in (shown, drawn))
    if np.abs(np.subtract(old.shape, new.shape)).max() > 2:
        return False
    height, width, _ = np.minimum(old.shape, new.shape)
    old, new = old[:height, :width], new[:height, :width]
    for one, other in [(old, new), (new, old)]:
        darker = ndimage.minimum_filter(other, (5, 5, 1)) - one
        lighter = one - ndimage.maximum_filter(other, (5, 5, 1))
        if max(darker.max(), lighter.max()) > 0.2:
            return False
    return True


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]) if sys.argv[1:] else filter(examples, PAGES):
        with tempfile.TemporaryDirectory() as empty:
            try:
                refresh(path, run(path, Path(empty)))
            except ExampleFailed as error:
                sys.exit(str(error))
        print(f"Refreshed {path.name}")
