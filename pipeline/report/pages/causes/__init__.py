"""What the holds go back to: kinds of cause, places, trains and planned gaps."""

from pipeline.report.pages.causes.gaps import worst_gaps
from pipeline.report.pages.causes.page import causes_page
from pipeline.report.pages.causes.places import kinds_and_places
from pipeline.report.pages.causes.trains import worst_trains

__all__ = ["causes_page", "kinds_and_places", "worst_gaps", "worst_trains"]
