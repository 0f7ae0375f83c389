"""Run the inventory study, and save three plots of its report as the README's picture.

python -m benchmarks.picture
"""

import dataclasses
import io
import tempfile
from pathlib import Path

from PIL import Image

import grsm
from grsm.report.plots.canvas import figure_of, house_style
from grsm.report.plots.fits import Fits
from grsm.report.plots.maps import map_plots
from grsm.report.plots.progress import progress_plots
from grsm.runtime.journal.folder import read_record

ROOT = Path(__file__).parents[1]
PICTURE = ROOT / "docs" / "inventory.png"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        study = grsm.Study.load(ROOT / "configs" / "inventory.yaml")
        result = grsm.optimize(study, backend="serial", out=folder)
        record = read_record(folder)
    images = []
    for plot in [map_plots(Fits(record, result, result.x))[0], *progress_plots(record, result)]:
        png = io.BytesIO()
        with house_style():
            figure_of(dataclasses.replace(plot, height=2.5)).savefig(png, dpi=120)
        images.append(Image.open(png))
    width = images[0].width
    picture = Image.new("RGB", (width * len(images), max(i.height for i in images)), "white")
    for place, image in enumerate(images):
        picture.paste(image, (place * width, 0))
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)
    print(f"{result}\n\nSaved {PICTURE.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
