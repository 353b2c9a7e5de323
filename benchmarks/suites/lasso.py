"""The lasso against the fastest of scikit-learn, celer, skglm and LARS."""

from collections.abc import Callable
from functools import partial

from benchmarks import data
from benchmarks.judge import Problem
from benchmarks.ours import race_on
from benchmarks.peers.specialists import lasso_variants
from benchmarks.report import say, specialists_section
from benchmarks.suites import Selection
from fista.experiments.problems import l1_problem

PACKAGES = ("scikit-learn", "celer", "skglm")
RATIOS = (0.1, 0.01)


def _paper() -> data.Design:
    problem = l1_problem()
    return problem.K, problem.f


DESIGNS: dict[str, Callable[[], data.Design]] = {
    "paper": _paper,
    "leukemia": partial(data.regression_set, "leukemia.npz"),
    "riboflavin": partial(data.regression_set, "riboflavin.npz"),
    "gasoline": partial(data.regression_set, "gasoline.npz"),
    "dexter": partial(data.regression_set, "dexter.svm"),
    "sms_tfidf": partial(data.regression_set, "sms_tfidf.svm"),
    "correlated": partial(data.gaussian, 1000, 5000, support=50, correlation=0.8),
    "tall": partial(data.gaussian, 20_000, 200, support=50),
}


def run(selection: Selection) -> str:
    results, skipped = {}, []
    for name, load in DESIGNS.items():
        cases = {f"{name} {ratio}": ratio for ratio in RATIOS}
        for case in filter(selection.wants, cases):
            try:
                problem = Problem.lasso(*load(), ratio=cases[case])
            except FileNotFoundError as error:
                say(f"  Skipping {name}: {error.filename} is missing.")
                skipped.append(name)
                break
            results[case] = race_on(
                case, problem, lasso_variants(problem) if selection.peers else ()
            )
    return specialists_section(results, skipped)
