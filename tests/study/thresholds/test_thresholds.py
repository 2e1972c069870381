from epistudy.study.thresholds.section import ThresholdsSection
from tests.study.support import SIR, study_from


def table_of(study):
    table = ThresholdsSection(study).compute()
    return [dict(zip(table.columns, row, strict=True)) for row in table.rows]


def test_thresholds_spell_out_their_status_and_keep_every_digit_of_the_grid(tmp_path):
    # R0 = 10 beta (1 - p), and the table leaves the swept vaccination at its baseline.
    rows = table_of(study_from(tmp_path, "parameters: {seed: 0}\nsweep: {p: [0, 0.5], beta: [0.05, 1/3]}"))
    assert [list(row.values()) for row in rows] == [
        ["0.05", "0.5", "0.5", "0", "not_needed", "0.5", "-0.05"],
        [repr(1 / 3), "3.33333333333", "3.33333333333", "0.7", "attainable", "3.33333333333", "0.233333333333"],
    ]


def test_a_model_without_vaccination_leaves_its_columns_empty(tmp_path):
    rows = table_of(study_from(tmp_path, "", SIR.replace("vaccination: p\n", "")))
    released = {"R0": "3", "R0_unvaccinated": "", "p_min": "", "p_min_status": ""}
    assert rows == [released | {"Rt_start": "2.997", "growth_rate": "0.1997"}]
