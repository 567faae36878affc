import pytest
import yaml

from nrpmw_calib import InputError
from nrpmw_calib.calibration import SHIPPED
from nrpmw_calib.pipeline.launch import split_settings
from nrpmw_calib.stages.config import Config, commented_defaults, load_config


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
    assert (config.fit.folds, config.fit.form, config.detector.noise) == (4, "smooth", "aLIGO")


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
        ("fit: {seed: 1}\nfit.seed: 2", "fit.seed is also set under fit"),
        ("fit.from: paper", "fit.from is not a setting; did you mean form"),
        ("fitt.form: paper", "fitt is not a setting; did you mean fit"),
        ("- a list", "expected lines of `key: value`"),
        pytest.param("fit: " + "[" * 600 + "]" * 600, "nested too deeply", id="deep lists"),
        pytest.param("{a: " * 5000 + "}" * 5000, "nested too deeply", id="deep sections"),
        ("fit: &itself {seed: *itself}", "fit.seed"),
        ("fit: {seed: 2026-13-01}", "month must be"),
        ("radii: ~no_such_user/radii.csv", "radii is '~no_such_user/radii.csv', which is no path"),
        ('eos: {mine: "runs\\0.txt"}', "eos.mine is .*, which is no path"),
        ("eos: {mine: 2}", "eos.mine: Input should be a valid string"),
        ("eos: {dd2: a.txt, DD2: b.txt}", "stands twice in other letter case"),
        pytest.param("#" * 1_100_000, "over the limit of 1 MB", id="large"),
    ],
)
def test_bad_key_is_named(tmp_path, text, message):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(InputError, match=rf"c\.yaml.*{message}"):
        load_config(tmp_path / "c.yaml")


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_name_is_no_path(tmp_path, name):
    (tmp_path / "c.yaml").write_text(f"drift.baseline: {name}\ndrift: {{shift: 0.5}}")
    drift = load_config(tmp_path / "c.yaml").drift
    assert (drift.baseline, drift.shift) == (name, 0.5)


@pytest.mark.parametrize(
    ("arguments", "settings", "left"),
    [
        ("--config fit.form=paper fit.folds=3 -n", {"fit.form": "paper", "fit.folds": 3}, "-n"),
        ("all -C a=1.5 validation.cases=[d,e]", {"validation.cases": ["d", "e"]}, "all -C a=1.5"),
        ("--config=drift.baseline=null", {"drift.baseline": None}, ""),
        ("--set-resources a.b=1 --configfile x.y", {}, "--set-resources a.b=1 --configfile x.y"),
    ],
)
def test_dotted_settings_are_kept_from_snakemake(arguments, settings, left):
    assert split_settings(arguments.split()) == (settings, left.split())
