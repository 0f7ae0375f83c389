"""Run the inventory study as a trade-off, and save two plots of its report as the README's picture.

python -m benchmarks.picture
"""

import dataclasses
import io
from pathlib import Path

from PIL import Image

import grsm
from grsm.report.plots.canvas import figure_of, house_style
from grsm.report.plots.curve import curve_plots

ROOT = Path(__file__).parents[1]
PICTURE = ROOT / "docs" / "trade-off.png"
LEVELS = [0.7, 0.8, 0.95, 0.98]
TODAY = {"s": 1300, "q": 400}


def main() -> None:
    study = grsm.Study.load(ROOT / "configs" / "inventory.yaml")
    curve = {"maximize": "fill_rate", "levels": LEVELS}
    outputs = {"cost": {"label": "Cost"}, "fill_rate": {"label": "Fill rate"}}
    study = study.replace(trade_off=curve, plans={"today": TODAY}, outputs=outputs)
    result, images = grsm.optimize(study, backend="serial"), []
    for plot in curve_plots(result):
        png = io.BytesIO()
        with house_style():
            figure_of(dataclasses.replace(plot, height=1.9 / plot.panels**1.3)).savefig(
                png, dpi=120
            )
        images.append(Image.open(png))
    width = images[0].width
    picture = Image.new("RGB", (width * len(images), max(i.height for i in images)), "white")
    for place, image in enumerate(images):
        picture.paste(image, (place * width, 0))
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)
    print(f"{result}\n\nSaved {PICTURE.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
