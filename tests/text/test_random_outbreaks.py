"""No summary of a random model may be contradicted by SciPy's run of the same model."""

import re

import numpy as np
import pytest

import epistudy
from epistudy.analysis.record import AnalysisRecord
from epistudy.text.answers import Answers, overview
from tests.text.random_outbreaks import VACCINATIONS, RandomOutbreak

STOP = 3000
NUMBER = r"([\d.]+(?:e-?\d+)?)"
REASSURING = "dies out|[Nn]o outbreak|[Nn]one (is )?needed|[Nn]o vaccination is needed"


def claims(pattern, text):
    """Return the numbers of each statement of this form, in which # stands for a number."""
    found = re.finditer(pattern.replace("#", NUMBER), text)
    return [[float(number.rstrip(".")) for number in match.groups()] for match in found]


def check(seed):
    random = RandomOutbreak.draw(seed)
    model = epistudy.load_model(random.as_mapping())
    analysis = AnalysisRecord.from_json(epistudy.analyze(model))
    start, long_run, *vaccination = Answers(analysis, model, detailed=False).paragraphs()
    row = overview(analysis, model)
    report = " ".join(
        [*Answers(analysis, model, detailed=True).paragraphs(), row.start.tag, row.outlook.tag, row.threshold]
    )

    solution, times = random.solve(STOP), np.linspace(0, STOP, 30_001)
    infected, infections = solution(times)
    if infected.max() > 2 * infected[0]:
        assert start.startswith("There is an outbreak") and not re.search(REASSURING, report), report
    if "There is no outbreak" not in start and analysis.run.peak.time < STOP:
        assert (infected > 1.1 * np.minimum.accumulate(infected)).any(), start

    for height, time in claims("peaks at # at t = #", start):
        if time < 0.99 * STOP:
            # Times have three digits, and heights four.
            near = solution(np.linspace(0.994 * time, 1.006 * time, 401))[0]
            assert near.max() == pytest.approx(height, rel=1e-3) and near.max() > max(near[0], near[-1]), start
    tops = claims("(?:peaks at|levels off at|never rises above|its initial|starts at|falls from) #", start)
    assert infected.max() <= 1.001 * np.max(tops), start
    for time, count in claims("By t = #, there are # new", start):
        if time < STOP:
            assert solution(time)[1] == pytest.approx(count, rel=1e-3), start
    for (count,) in claims("(?:In all|Over all waves), there are # new", start):
        assert infections[-1] <= 1.001 * count, start
        if infected[-1] < 1e-5:
            assert infections[-1] == pytest.approx(count, rel=1e-3), start

    late, earlier = infected[times > 0.75 * STOP].max(), infected[(times > 0.5 * STOP) & (times < 0.75 * STOP)].max()
    if re.search("dies out|infection ends", long_run) and "depends on the start" not in long_run:
        assert late < 0.9 * earlier or late < 1e-50, long_run
    if re.search("stays endemic|still present", long_run):
        # Just above the threshold, a trough can outlast this run.
        assert late > 1e-3 or random.solve(10 * STOP)(10 * times[times > 0.5 * STOP])[0].max() > 1e-3, long_run

    if re.search("[Nn]one (is )?needed", report):
        without = random.solve(STOP, p=0)(times)[0]
        assert without.max() <= 2 * without[0], report
    for (count,) in claims("With p = 0 there is an outbreak: in all, there are # new", " ".join(vaccination)):
        assert random.solve(STOP, p=0)(STOP)[1] == pytest.approx(count, rel=1e-3), vaccination
    for (p,) in claims("brings R0 down to 1 at p = #", " ".join(vaccination)):
        if "for the long run" not in vaccination[0]:
            at_threshold = random.solve(300, p=p)(times[times <= 300])[0]
            assert at_threshold.max() < 2 * at_threshold[0], vaccination
        for height, time in claims(
            "still an outbreak, in which the number infected peaks at # at t = #", vaccination[0]
        ):
            near = random.solve(1.01 * time, p=analysis.p_min)(np.linspace(0.99 * time, 1.01 * time, 401))[0]
            assert near.max() == pytest.approx(height, rel=1e-3), vaccination


@pytest.mark.parametrize("seed", range(7 * len(VACCINATIONS)))
def test_scipy_contradicts_no_summary(seed):
    check(seed)
