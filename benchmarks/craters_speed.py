"""Wall time from a 1024² frame of `cratered` to a pose, with the onboard model and catalog at hand.

python benchmarks/craters_speed.py
"""

import time

import numpy as np

from optnav.datasets import load_recipe
from optnav.datasets.frames import Frames
from optnav.evaluate import CraterTrials
from optnav.evaluate.craters.trials import attempt
from optnav.vision.landmarks import detect_craters

FRAMES = 8
TARGETS = {"prior": "0.3 s", "no-position": "2 s", "no-pose": "2 s", "detect": "none"}


def main() -> None:
    frames, seconds = Frames(load_recipe("crater-orbit")), {method: [] for method in TARGETS}
    for index in range(FRAMES + 1):
        shot = frames.shot(index)
        image = shot.render().image
        for method, times in seconds.items():
            start = time.perf_counter()
            if method == "detect":
                sun = shot.view.camera_from_body @ shot.view.sun_body
                detect_craters(image, camera=shot.renderer.camera, sun_camera=sun)
            else:
                attempt(method, image, shot, CraterTrials())
            times.append(time.perf_counter() - start)
    for method, (_, *warm) in seconds.items():
        print(
            f"{method}: median {np.median(warm):.2f} s, worst {max(warm):.2f} s (target: {TARGETS[method]})"
        )


if __name__ == "__main__":
    main()
