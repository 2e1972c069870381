"""This module words the vaccination that is needed, for each status that the threshold can have.

p_min is the vaccination at which R0 falls to 1. p_elimination is the vaccination that also leaves no endemic state, and
is higher if the bifurcation is backward. Both are about the long run, so a sentence says where they leave the first
outbreak as it is. `amounts` rounds each threshold to its safe side.
"""

from __future__ import annotations

from epistudy.analysis.record import AnalysisRecord
from epistudy.model.categories import ThresholdStatus
from epistudy.model.model import Model
from epistudy.text.amounts import NEARLY_STEADY, NumberWording, VaccinationWording, is_above_one
from epistudy.text.outbreak_answer import CourseWording
from epistudy.text.terms import PERSISTS_BELOW_ONE, spelled

_SAME_THRESHOLD = 1e-6
"""p_min and p_elimination come from different searches, and agree to this relative error where they are the same."""


class VaccinationAnswer:
    """This class words the threshold of a model that names its vaccination parameter."""

    def __init__(self, analysis: AnalysisRecord, model: Model, numbers: NumberWording) -> None:
        self._analysis, self._model, self._numbers = analysis, model, numbers
        self._detailed = not numbers.as_in_model_file
        self._vaccination = VaccinationWording(model, as_in_model_file=numbers.as_in_model_file)

    def sentences(self) -> list[str]:
        """Return the whole answer."""
        analysis, vaccination = self._analysis, self._vaccination
        status, p_min = analysis.p_min_status, analysis.p_min
        if status is ThresholdStatus.UNDEFINED:
            return [*self._undefined(), *self._without_vaccination()]
        if status is ThresholdStatus.NOT_APPLICABLE:
            return [*self._not_applicable(), *self._without_vaccination()]
        if p_min is None:
            return [f"Vaccination cannot stop it: no value of {vaccination.subject()} brings R0 down to 1."]
        if status is ThresholdStatus.UNATTAINABLE:
            return [self._out_of_range(p_min)]
        if status is ThresholdStatus.NOT_NEEDED:
            return self._none_needed() + self._to_clear_endemic_state()
        return self._attainable(p_min) + self._to_clear_endemic_state()

    def in_brief(self) -> str:
        """Return the vaccination needed in a few words, and what clears an endemic state if that takes more."""
        analysis, vaccination = self._analysis, self._vaccination
        status, p_min, p_elimination = analysis.p_min_status, analysis.p_min, analysis.p_elimination
        if status in (ThresholdStatus.UNDEFINED, ThresholdStatus.NOT_APPLICABLE):
            return spelled(status.word)
        if p_min is None or status is ThresholdStatus.UNATTAINABLE:
            return "cannot be reached" if p_min is None or vaccination.is_share else "beyond its range"
        if status is ThresholdStatus.NOT_NEEDED:
            text = "R0 is not above 1 without it" if self._may_have_outbreak_without() else "none needed"
        else:
            text = vaccination.enough_with_name(p_min) if p_min else f"any {vaccination.name} above 0"
        if not self._clearing_takes_more():
            is_for_long_run = status is ThresholdStatus.ATTAINABLE and self._leaves_first_outbreak()
            return f"{text}, in the long run" if is_for_long_run else text
        if p_elimination is None or p_elimination > vaccination.limit:
            return f"{text} to keep it out; it cannot be cleared"
        return f"{text} to keep it out; {vaccination.enough_with_name(p_elimination)} to clear it"

    def _attainable(self, p_min: float) -> list[str]:
        vaccination = self._vaccination
        if p_min == 0:
            sentences = [f"Any value of {vaccination.subject()} above 0 brings R0 below 1; {self._present()}."]
            if self._leaves_first_outbreak():
                sentences.append("That is for the long run, however long it takes, and not for the first outbreak.")
            return sentences + self._without_vaccination()
        sentences = [f"Vaccination brings R0 down to 1 {vaccination.on_reaching(p_min)}; {self._present()}."]
        if self._leaves_first_outbreak():
            scope = "the long run, if nothing changes" if self._analysis.at_start else "the long run"
            sentences.append(f"That threshold is for {scope}: with it, {self._course_at_threshold()}.")
        return sentences

    def _course_at_threshold(self) -> str:
        """Return a clause on the outbreak, or else on the early growth, that the vaccination p_min leaves."""
        run, Rt = self._analysis.run_at_p_min, self._analysis.Rt_start_at_p_min
        if run and run.outbreak:
            course = CourseWording(run, self._numbers)
            return f"there is still an outbreak, in which the {course.measure} infected {course.tops()}"
        return f"Rt at the start is still {self._numbers.reproduction_number(Rt)}, so the infection grows at first"

    def _undefined(self) -> list[str]:
        R0, unvaccinated = self._analysis.R0, self._analysis.R0_unvaccinated
        if unvaccinated is None:
            return ["Vaccination has no threshold, since R0 is undefined without it."]
        if R0 is not None and self._analysis.vaccination_value:
            return ["The vaccination threshold is unknown, since R0 is undefined for some amounts."]
        sentences = ["Vaccination has no threshold, since R0 is undefined with it."]
        if R0 is None:
            sentences.append(f"Without it, R0 is {self._numbers.reproduction_number(unvaccinated)}.")
        return sentences

    def _not_applicable(self) -> list[str]:
        name = self._vaccination.name
        sentences = [f"R0 gives no threshold for {self._vaccination.subject()}: it changes the run, but not R0."]
        if any(event.every is not None for event in self._model.events):
            sentences.append("With repeated campaigns, what counts is the growth of the infection over a whole period.")
        sentences.append(
            f"To see which values meet your targets, sweep {name} and read cumulative_infections or a peak."
        )
        return sentences

    def _out_of_range(self, p_min: float) -> str:
        vaccination = self._vaccination
        # A share cannot pass 100%, whereas the range of a rate is only the modeller's choice.
        lead = "Vaccination alone cannot stop it" if vaccination.is_share else "The threshold is out of range"
        return (
            f"{lead}: R0 would fall to 1 only {vaccination.on_reaching(p_min)}, "
            f"but {vaccination.name} can be at most {vaccination.amount(vaccination.limit)}."
        )

    def _none_needed(self) -> list[str]:
        analysis = self._analysis
        sentences = [f"Even without vaccination R0 is {self._numbers.reproduction_number(analysis.R0_unvaccinated)}."]
        if self._may_have_outbreak_without():
            sentences.append("So R0 sets no threshold, but that does not make vaccination needless.")
            sentences += self._without_vaccination()
        elif self._detailed:
            sentences.insert(0, "None is needed to keep it out." if self._clearing_takes_more() else "None is needed.")
        if is_above_one(analysis.R0):
            sentences.append(f"In this model the present value of {self._vaccination.name} raises R0 above 1.")
        return sentences

    def _may_have_outbreak_without(self) -> bool:
        """Tell whether the runs leave it open that an outbreak calls for vaccination, whatever R0 is."""
        analysis = self._analysis
        runs = [analysis.run, analysis.run_unvaccinated if analysis.vaccination_value else analysis.run]
        grows = is_above_one(analysis.Rt_start_at_p_min) or analysis.at_start
        return grows or any(run is None or run.outbreak or run.failure for run in runs)

    def _leaves_first_outbreak(self) -> bool:
        run = self._analysis.run_at_p_min
        return bool(run and run.outbreak) or is_above_one(self._analysis.Rt_start_at_p_min, margin=NEARLY_STEADY)

    def _without_vaccination(self) -> list[str]:
        """Return a sentence on the run without vaccination, if that is another run than the model's own."""
        run, name = self._analysis.run_unvaccinated, self._vaccination.name
        if run is None or not run.outbreak:
            return []
        size = CourseWording(run, self._numbers).size()
        return [f"With {name} = 0 there is an outbreak: {size}." if size else f"With {name} = 0 there is an outbreak."]

    def _present(self) -> str:
        analysis, vaccination = self._analysis, self._vaccination
        if self._detailed and not analysis.vaccination_value:
            return "the baseline has no vaccination"
        clause = f"{vaccination.name} is now {vaccination.present()}"
        if self._detailed and analysis.R0 is not None:
            clause += ", which is not enough" if is_above_one(analysis.R0) else ", which achieves that"
        return clause

    def _clearing_takes_more(self) -> bool:
        """Tell whether an endemic state is left when vaccination has brought R0 to 1."""
        p_min, p_elimination = self._analysis.p_min, self._analysis.p_elimination
        assert p_min is not None
        return p_elimination is None or p_elimination > p_min * (1 + _SAME_THRESHOLD)

    def _to_clear_endemic_state(self) -> list[str]:
        if not self._clearing_takes_more():
            return []
        vaccination, lead, p_elimination = self._vaccination, f"But {PERSISTS_BELOW_ONE}", self._analysis.p_elimination
        if p_elimination is None:
            return [f"{lead}, and no value of {vaccination.name} was found that clears it."]
        needed = vaccination.enough_with_name(p_elimination)
        if p_elimination > vaccination.limit:
            return [f"{lead}, and clearing it would take {needed}, which is out of range."]
        return [f"{lead}: clearing it takes {needed}."]
