"""Remakes the README's images from the results of the shipped studies: python -m docs.images.make RESULTS"""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

HERE = Path(__file__).parent
WIDTH = 1040
"""In pixels: the width of the report with its margins."""
FIGURE = "seir_vaccination/figures/R0_p_beta.png"
# These keep Chromium from using the network or a graphics card.
BROWSER_FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
BROWSER_FLAGS += ["--disable-component-update", "--disable-sync"]


def top_of_report(results: Path) -> Image.Image:
    """Return a screenshot of the report, down to the end of the first study's answers."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=BROWSER_FLAGS)
        page = browser.new_page(viewport={"width": WIDTH, "height": 2400})
        page.goto((results / "report.html").resolve().as_uri(), timeout=120_000)
        bottom = page.evaluate("document.querySelector('.answer').getBoundingClientRect().bottom") + 14
        return Image.open(io.BytesIO(page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH, "height": bottom})))


def save_small(image: Image.Image, name: str) -> None:
    """Save an image beside this file, with few colours so that it adds little to the repository."""
    image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(HERE / name, optimize=True)


if __name__ == "__main__":
    results = Path(sys.argv[1])
    save_small(Image.open(results / FIGURE).reduce(2), "figure.png")
    save_small(top_of_report(results), "report.png")
