"""What the yard, inspection and line-capacity plans share."""

from pipeline.store.columns import Column, estimate, text
from pipeline.store.definitions import Result

_ORIGINS = "'fitted', 'configured', 'paper' (a paper's value) or 'default' (knockon's own)"

PLAN = text("plan", "The plan's name in the configuration, or one made from what it is about.")
PLAN_VERDICT = text(
    "verdict", "'ok', or why not to rely on the plan, such as the verdict of its fit."
)
NOTE = text("note", "Caveats in sentences, with the rule followed where a fit is not ok.")


def origin(name: str) -> Column:
    """The column that says where an input came from."""
    return text(f"{name}_origin", f"Where {name} came from: {_ORIGINS}.")


def inputs_of(name: str, plans: str) -> Result:
    """The result that lists every input of some plans."""
    return Result(
        name,
        f"Every input of {plans}, and where it came from.",
        (
            PLAN,
            text("input", "The input's key in the configuration, which ends in its unit."),
            text("applies_to", "The track or class; NULL if the input holds for the whole plan."),
            *estimate("value", "The value used. Only an uncertain input has an interval."),
            text("origin", f"One of {_ORIGINS}."),
            text("fit", "For a fitted input, the view and row that it came from."),
            text("verdict", "That fit's verdict."),
        ),
    )
