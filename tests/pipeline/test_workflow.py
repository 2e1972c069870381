"""The workflow under plain Snakemake, and the size of its DAG."""

import re
from itertools import pairwise

import pytest
import xarray as xr
from ruamel.yaml import YAML

from epistudy.pipeline import chunking
from epistudy.pipeline.launch import snakefile
from epistudy.pipeline.prepare import load_studies, prepare
from epistudy.pipeline.rules import Rules
from epistudy.pipeline.tasks import rule_name
from epistudy.study.sections import SECTIONS
from tests.pipeline.runs import REPOSITORY, STUDY, edit, public_files, rule_texts, snakemake, stamps, write_study

PLAIN = ("--snakefile", REPOSITORY / "Snakefile", "--cores", 2)
NOTHING = "Nothing to be done"


def configure(folder, results="results"):
    (folder / "config").mkdir()
    YAML().dump({"studies": ["small.yaml"], "results": results}, folder / "config/config.yaml")


def test_the_shipped_configuration_lists_every_shipped_study():
    listed = YAML().load(REPOSITORY / "config/config.yaml")["studies"]
    assert sorted(REPOSITORY / path for path in listed) == sorted(REPOSITORY.glob("config/studies/*.yaml"))


@pytest.mark.parametrize("section", SECTIONS, ids=lambda section: section.name)
def test_each_section_has_a_rule_that_says_what_it_needs_and_makes(section):
    rule = rule_texts()[rule_name(section.name)]
    assert f"Settings: {', '.join(['model', *section.reads])}." in rule
    assert f"/{{{{study}}}}/{section.file}" in rule
    assert re.search(rf'job\("(compute|gather) {section.name}"', rule)


def test_a_copied_rule_does_not_keep_the_name_of_its_original():
    for name, rule in rule_texts().items():
        assert set(re.findall(r'plan\.(?:settings|memory|runtime)\("(\w+)"', rule)) == {name}
        assert f"/logs/{name}" in rule


def test_lint_is_clean(copy):
    configure(copy)
    assert "good condition" in snakemake(copy, *PLAIN, "--lint")


def test_plain_snakemake_makes_what_is_missing_and_then_nothing(copy):
    results = (copy / "results").rename(copy / "my {results}")
    configure(copy, results.name)
    (results / "claims.csv").unlink()
    kept = stamps(public_files(results).values())
    snakemake(copy, *PLAIN)
    assert (results / "claims.csv").exists()
    assert NOTHING in snakemake(copy, *PLAIN)
    assert stamps(kept) == kept


def test_plain_snakemake_redoes_a_change_once(copy):
    configure(copy)
    edit(copy / "small.yaml", "points: 4", "points: 2")
    snakemake(copy, *PLAIN, "--until", "gather_sweep", "gather_trajectories")
    assert xr.load_dataset(copy / "results/small/sweep.nc")["p"].values.tolist() == [0, 0.9]
    assert not (copy / "results/report.html").exists()
    edit(copy / "small.yaml", "First title", "Second title")
    said = snakemake(copy, *PLAIN, "--dry-run")
    assert "rule build_report" in said
    assert "rule evaluate_" not in said


def test_plain_snakemake_exits_2_on_a_mistake(tmp_path):
    write_study(tmp_path, STUDY.replace("peak_I", "peak_J"))
    configure(tmp_path)
    assert "small.yaml:7: unknown output 'peak_J'" in snakemake(tmp_path, *PLAIN, expect=2)


def test_another_workflow_uses_ours_as_a_module(copy):
    edit(copy / "small.yaml", "[0.2, 0.5, 1]", "[0.25]")
    (copy / "Snakefile").write_text(f"""
module studies:
    snakefile: {str(snakefile())!r}
    config: {{"studies": ["small.yaml"], "results": "results"}}

use rule * from studies as epistudy_*

rule last_line:
    input: "results/small/thresholds.csv"
    output: "last.txt"
    shell: "tail -n 1 {{input}} > {{output}}"
""")
    snakemake(copy, "last.txt", "--cores", 1)
    assert (copy / "last.txt").read_text() == "0.25,0.8,1,0,not_needed,0.99,-0.0025\n"


def plan_of(folder, points):
    axis = f"{{from: 0, to: 1, points: {points}}}"
    study = f"model: model.yaml\ntime: {{stop: 9}}\nsweep: {{p: {axis}, beta: {axis}}}\n"
    return prepare(load_studies([write_study(folder, study)]), folder / "results")


@pytest.mark.parametrize(("points", "chunks"), [(30, range(1, 2)), (10_000, range(256, chunking.MOST_CHUNKS + 1))])
def test_the_jobs_are_few_for_a_small_sweep_and_bounded_for_a_huge_one(tmp_path, points, chunks):
    task = plan_of(tmp_path, points).task("small", "evaluate_sweep")
    assert task.points == points**2
    assert len(task.files) in chunks


@pytest.mark.parametrize("points", [1, 3, 1000, 10**10 - 1])
@pytest.mark.parametrize("seconds", [1e-9, 0.1, 1000])
def test_chunks_cover_the_points_evenly(points, seconds):
    edges = chunking.chunk_edges(points, seconds)
    lengths = {stop - start for start, stop in pairwise(edges)}
    assert (edges[0], edges[-1]) == (0, points)
    assert 0 < min(lengths) <= max(lengths) <= min(lengths) + 1


def test_resources_grow_with_the_chunk_and_with_each_attempt(tmp_path, monkeypatch):
    monkeypatch.setattr("os.environ", {})
    monkeypatch.chdir(tmp_path)
    asked = []
    for points in (10, 100_000):
        plan_of(tmp_path, points)
        rules = Rules({"results": "results"}, main_process=False, ancient=str)
        resources = rules.memory("evaluate_sweep"), rules.runtime("evaluate_sweep")
        asked.append([[resource({"study": "small"}, attempt) for attempt in (1, 2)] for resource in resources])
    (_, small_minutes), (memory, minutes) = asked
    assert minutes[0] > 10 * small_minutes[0]
    assert (memory[1], minutes[1]) == (2 * memory[0], 3 * minutes[0])
