"""Draws the report's figures once for all the forks whose tables and coefficients are the same.

They are two thirds of a small run, and many tests end with the same results. That equal results
give equal figures is left to the test of spawned workers, which starts afresh.
"""

import os
import pickle

from nrpmw_calib.plumbing.files import atomic_path, digest_of, sha256_of
from nrpmw_calib.report import figures, page
from tests.fork_server import FEW_FIGURES

draw_figures, saved = page.draw_figures, figures.saved


def few_saved(jobs, *arguments):
    """Every relation is drawn by the same two functions, so f_2 stands for them all."""
    wanted = {name: job for name, job in jobs.items() if name in figures.OVERVIEW or "f_2" in name}
    images = saved(wanted, *arguments)
    return dict.fromkeys(jobs.keys() - wanted.keys(), images["f_2"]) | images


def keep_in(cache):
    def drawn_once(results, folder, cores):
        if FEW_FIGURES in os.environ:
            figures.saved = few_saved
            return draw_figures(results, folder, cores)
        written = results.out.folder
        shown = sorted([*written.glob("*.csv"), *written.glob("coefficients*.json")])
        path = cache / digest_of([(each.name, sha256_of(each)) for each in shown])
        if not path.exists():
            images = draw_figures(results, folder, cores)
            files = {name: (folder / f"{name}.pdf").read_bytes() for name in images}
            with atomic_path(path) as temporary:
                temporary.write_bytes(pickle.dumps((images, files)))
        images, files = pickle.loads(path.read_bytes())
        folder.mkdir(exist_ok=True)
        for name, content in files.items():
            (folder / f"{name}.pdf").write_bytes(content)
        return images

    page.draw_figures = drawn_once
