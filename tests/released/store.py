"""Store what this version writes under stored/VERSION, for later versions to open. Run it when a format changes."""

import shutil
from pathlib import Path

from optnav import __version__
from optnav.datasets import generate_dataset, load_recipe
from optnav.missions import load_mission, run_mission
from optnav.shapes import load_body
from optnav.vision.landmarks import make_catalog, save_catalog

HERE = Path(__file__).parent

if __name__ == "__main__":
    (folder := HERE / "stored" / __version__).mkdir(parents=True)
    recipe = load_recipe(shutil.copy(HERE / "recipe.toml", folder))
    generate_dataset(recipe, folder / "dataset")
    run_mission(load_mission("impact"), folder / "runs", 2, measurements="ideal")
    save_catalog(make_catalog(load_body(recipe.body), patches=0), folder / "catalog.json")
    for lock in folder.glob("*/.lock"):
        lock.unlink()
