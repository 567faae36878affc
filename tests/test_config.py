import pytest
import yaml

from nrpmw_calib import InputError
from nrpmw_calib.project.config import Config, commented_defaults, load_config


def test_commented_defaults_are_the_defaults():
    assert Config.model_validate(yaml.safe_load(commented_defaults())) == Config()


def test_paths_start_at_the_file_and_options_win(tmp_path):
    path = tmp_path / "c.yaml"
    path.write_text(
        "radii: r.csv\nfit: {folds: 4, form: paper}\ndetector: {noise: aligo}\ndrift:\n", "utf-16"
    )
    config = load_config(path, {"fit": {"form": "selected"}})
    assert (config.radii, config.manifest) == (
        str(tmp_path / "r.csv"),
        str(tmp_path / "data_manifest.csv"),
    )
    assert (config.fit.folds, config.fit.form, config.detector.noise) == (4, "selected", "aLIGO")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fit: {from: paper}", "fit.from is not a setting; did you mean form"),
        ("zzz: 1", "zzz is not a setting; the keys here are manifest"),
        ("max_failed_share: 20", "max_failed_share: Input should be less than or equal to 1"),
        ("detector: {band: [1, 8]}", "detector.band.*in Hz"),
        ("validation: {cases: [d, z]}", "validation.cases.1"),
        ("fit: {seed: 1}\nfit: {seed: 2}", "line 2: fit stands twice"),
        ("fit:\n\tseed: 1", "line 2"),
        ("- a list", "expected lines of `key: value`"),
    ],
)
def test_bad_key_is_named(tmp_path, text, message):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(InputError, match=rf"c\.yaml.*{message}"):
        load_config(tmp_path / "c.yaml")
